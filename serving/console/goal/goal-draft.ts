// The state of the new goal form, and its conversion into a request.
import type { Goal, Outcome } from '../../../shared/goals/goal.js';
import { goalSentence } from '../../../shared/goals/sentence.js';
import { withAudienceFields, type AudienceDraft } from '../lookalike/draft.js';

export interface GoalDraft extends AudienceDraft {
  outcome: Outcome;
  event: string;
  /** Text while the field is empty. */
  days: number | string;
  keywords: string[];
  items: string[];
}

export function goalOf({ outcome, event, days, keywords, items }: GoalDraft): Goal {
  return { outcome, event, days: Number(days), keywords, items };
}

export const suggestedGoalName = (draft: GoalDraft): string => goalSentence(goalOf(draft)).slice(0, 200);

export function goalForm(draft: GoalDraft): FormData {
  const form = new FormData();
  for (const field of ['outcome', 'event', 'days'] as const) form.append(field, String(draft[field]));
  for (const keyword of draft.keywords) form.append('keyword', keyword);
  for (const item of draft.items) form.append('item', item);
  return withAudienceFields(form, draft, suggestedGoalName(draft));
}
