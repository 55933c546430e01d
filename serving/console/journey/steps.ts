// The steps from a shop's export to a measured campaign, and which of them the server's state shows to be done.
import type { Sync } from '../../delivery/schema.js';
import type { SystemStatus } from '../../status/status.js';
import { canBeMeasured, type ListedAudience } from '../audiences/listed.js';
import { hrefOf } from '../location.js';

export interface Step {
  title: string;
  isDone: boolean;
  /** What to do while this is the next step, and the words of the link that leads there. */
  advice: string;
  action: string;
  href: string;
}

export function stepsOf(status: SystemStatus, audiences: ListedAudience[], syncs: Sync[]): Step[] {
  const built = audiences.filter(({ isBuilt }) => isBuilt);
  const withHoldout = built.filter(canBeMeasured);
  // Only a campaign on an audience with a holdout can be measured, so a sync of any other is a step too early.
  const synced = withHoldout.find(({ id }) =>
    syncs.some(
      ({ audienceId, delivered, state }) => audienceId === id && delivered > 0 && state !== 'failed',
    ),
  );
  const subject = synced ?? withHoldout.at(0) ?? built.at(0);
  const about = subject ? [subject.id] : [];
  return [
    {
      title: 'Import',
      isDone: status.hasData,
      advice: 'Import your orders, or any other log of events. One file is enough.',
      action: 'Import your data',
      href: hrefOf('import'),
    },
    {
      title: 'Rebuild',
      isDone: status.generation !== null,
      advice:
        status.rebuild?.status === 'Running'
          ? 'Wait for the rebuild, which turns the events into profiles and scores.'
          : 'Start a rebuild, which turns the events into profiles and scores.',
      action: 'Go to the rebuild',
      href: hrefOf('import'),
    },
    {
      title: 'Goal',
      isDone: built.some(({ kind }) => kind === 'goal'),
      advice: 'Ask who will buy in the next days. That needs no list.',
      action: 'Set a goal',
      href: hrefOf('new-goal'),
    },
    {
      title: 'Lookalike',
      isDone: built.some(({ kind }) => kind === 'lookalike'),
      advice: 'Find more people like your customers. If you have no list of them, go on to the holdout.',
      action: 'Build a lookalike',
      href: hrefOf('new-lookalike'),
    },
    {
      title: 'Holdout',
      isDone: withHoldout.length > 0,
      advice: 'Keep some members of an audience out of the campaign, to see later what it caused.',
      action: 'Add a holdout',
      href: subject?.href ?? hrefOf('audiences'),
    },
    {
      title: 'Sync',
      isDone: synced !== undefined,
      advice: 'Send the audience to where the campaign runs. Those who are held out stay here.',
      action: 'Sync the audience',
      href: hrefOf('syncs', ...about),
    },
    {
      title: 'Measure',
      isDone: status.measuredAt !== null,
      advice: 'Run the campaign, import the events since it began, and compare the two sides.',
      action: 'Measure the campaign',
      href: hrefOf('measure', ...(withHoldout.length > 0 ? about : [])),
    },
  ];
}

/** A step that was passed over, such as a sync by someone who downloads, is not asked for again. */
export function nextOf(steps: Step[]): Step | undefined {
  return steps.at(steps.findLastIndex(({ isDone }) => isDone) + 1);
}
