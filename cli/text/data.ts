// Formats the results of erasures and rebuilds for the terminal.
import type { Erasure, ListedGeneration, Manifest, Metrics, Published } from '../../app/index.js';
import type { BackendReport } from '../../shared/model/backend.js';
import { readingText } from '../../shared/generation/reading.js';
import { formatCount } from '../../shared/runtime/progress.js';
import { table } from '../terminal.js';
import { demographicsLine } from './demographics.js';

export function erasureText(erasure: Erasure): string {
  const { read, erased, repeated, rejected, linked = 0, matched, unmatched = 0 } = erasure;
  const counts = Object.entries({ read, erased, repeated, rejected }).map(
    ([name, count]) => `${formatCount(count)} ${name}`,
  );
  const lines = [`${matched === undefined ? 'ids' : 'entries'}: ${counts.join(', ')}`];
  if (matched !== undefined)
    lines.push(`Users found by email, phone or advertising id: ${formatCount(matched)}`);
  if (linked > 0) lines.push(`Other ids of the same people, erased too: ${formatCount(linked)}`);
  if (unmatched > 0)
    lines.push(`Entries that match no user, so that none was erased: ${formatCount(unmatched)}`);
  const who = unmatched > 0 ? 'The others' : 'They';
  if (unmatched < erased + repeated)
    lines.push(`${who} are out of every answer now. The next rebuild deletes their stored data.`);
  return lines.join('\n');
}

export function manifestText(manifest: Manifest): string {
  const { steps, training, model } = manifest;
  const stepRows = steps.map(({ name, rows, seconds }) => [
    name,
    formatCount(rows),
    `${seconds.toFixed(2)} s`,
  ]);
  const parts = [table(['step', 'rows', 'time'], stepRows)];
  if (manifest.reading !== undefined) parts.push(readingText(manifest.reading));
  if (training !== null) {
    const row = (name: string, { auc, logLoss }: Metrics): string[] => [
      name,
      auc.toFixed(4),
      logLoss.toFixed(4),
    ];
    const rows = [
      row('Deep Interest Network', training.model),
      row('keyword popularity baseline', training.baseline),
    ];
    parts.push(table([`held out from ${training.heldOutFrom}`, 'AUC', 'log loss'], rows));
    parts.push(backendText(training.backend));
  }
  const inferred = Object.entries(manifest.demographics).map(([target, report]) =>
    demographicsLine(target, report),
  );
  parts.push(inferred.join('\n'));
  parts.push(
    `Published generation ${manifest.id}: ${formatCount(manifest.users)} users and ${model.keywords} keywords, ` +
      `scored by model ${model.id}.\n${manifest.comparison.reason}`,
  );
  return parts.join('\n\n');
}

function backendText({ name, device, warnings }: BackendReport): string {
  return [`Trained with the ${name} backend, on the ${device}.`, ...warnings].join('\n');
}

export function publishedText(published: Published): string {
  const count = published.refreshed.filter(({ error }) => error === null).length;
  return manifestText(published) + (count > 0 ? `\nSaved audiences refreshed: ${count}.` : '');
}

export function generationsText(generations: ListedGeneration[]): string {
  if (generations.length === 0) return 'There is no generation yet. Run "kindred rebuild".';
  const rows = generations.map(({ id, active, createdAt, users, events, model, comparison, training }) => [
    active ? `${id} (active)` : id,
    createdAt.replace(/\.\d+/, ''),
    formatCount(users),
    formatCount(events),
    `${model.id} ${model.kind}`,
    comparison.outcome,
    training?.model.auc.toFixed(4) ?? '',
    training?.model.logLoss.toFixed(4) ?? '',
    training?.baseline.auc.toFixed(4) ?? '',
  ]);
  return table(
    ['generation', 'created', 'users', 'events', 'model', 'outcome', 'AUC', 'log loss', 'baseline AUC'],
    rows,
  );
}
