// Rolls back to the previous model, by publishing a new generation that is scored with it.
import { KindredError } from '../../shared/errors.js';
import { GenerationFolder, readModel } from '../../shared/generation/folder.js';
import type { Manifest } from '../../shared/generation/manifest.js';
import { activeGeneration } from '../../shared/generation/registry.js';
import type { Tenant } from '../../shared/tenant/tenant.js';
import { Buckets, type Workers } from './buckets.js';
import { publishGeneration, summaryOf } from './publish.js';
import { StepLog, type StepListeners } from './step-log.js';
import { writeScoreTable } from './steps/score-table.js';

/** Publishes the model before the deployed one over the current profiles, so that no event is lost. */
export function rollback(
  tenant: Tenant,
  listeners: StepListeners = {},
  workers?: Workers,
): Promise<Manifest> {
  const { files, store, threads } = tenant;
  const log = new StepLog(3, listeners);
  return publishGeneration(tenant, log, async (folder, { models }) => {
    const active = new GenerationFolder(files, await activeGeneration(store));
    const current = await active.readManifest();
    // The list is filtered by id, because the deployed model is already missing from it if it was damaged.
    const earlier = models.filter((id) => id !== current.model.id);
    const previousId = earlier.at(-1);
    if (previousId === undefined) {
      throw new KindredError(
        'NO_PREVIOUS_MODEL',
        `There is no model before the deployed one, ${current.model.id}.`,
      );
    }
    const model = await readModel(files, previousId);
    const catalog = await active.read('catalog');
    const buckets = current.settings.didBuckets;
    const linkParts = current.links === undefined ? [] : (['links', 'joined'] as const);

    await log.run('copy profiles', async () => {
      await folder.write('catalog', catalog);
      await folder.write('feature-space', await active.read('feature-space'));
      for (let bucket = 0; bucket < buckets; bucket++) {
        await folder.writeProfiles(bucket, await active.readProfiles(bucket));
        for (const part of ['features', 'personaOnly', 'guesses', ...linkParts] as const)
          await folder.writeBucket(bucket, part, await active.readBucket(bucket, part));
      }
      return { rows: current.users };
    });
    const scored = await Buckets.open(tenant, folder, buckets, { workers, signal: listeners.signal });
    await log.run('score table', (onProgress) => writeScoreTable(threads, scored, model, onProgress));

    const reason = `Model ${model.id} takes the place of model ${current.model.id}.`;
    const manifest: Manifest = {
      ...current,
      id: folder.id,
      createdAt: new Date().toISOString(),
      model: summaryOf(model),
      training: null,
      reading: undefined,
      comparison: { outcome: 'rolled back', reason, previous: null },
    };
    return { manifest, models: earlier };
  });
}
