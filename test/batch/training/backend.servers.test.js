import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { builtFile } from '../../../shared/runtime/built-file.js';
import { TENSORFLOW_ENV } from '../../services/tensorflow.js';
import { describeWith } from '../../support/servers.js';
import { importFans } from '../../support/simulated/fans.js';
import { useFansToTrainOn } from './backend.cases.js';

/** Prints a model's logits for one click on each keyword, by a backend. It starts as Node 23 would. */
const PREDICT = `
  import util from 'node:util';
  import { readFileSync } from 'node:fs';
  delete util.isNullOrUndefined;
  delete util.isArray;
  const { startBackend } = await import(${JSON.stringify(builtFile('batch/training/backend.js'))});
  const { createNetwork } = await import(${JSON.stringify(builtFile('batch/training/network.js'))});
  const { inputSize } = await import(${JSON.stringify(builtFile('shared/model/model.js'))});
  const { name } = await startBackend(process.argv[1]);
  const { vocabulary, weights } = JSON.parse(readFileSync(process.argv[2], 'utf8'));
  const candidates = [...vocabulary.keywords.keys()];
  const width = inputSize(vocabulary);
  const inputs = new Float32Array(candidates.length * width);
  for (const clicked of candidates) inputs[clicked * width + clicked] = 1;
  const logits = createNetwork(vocabulary, weights).logits({ size: candidates.length, candidates, inputs });
  console.log(JSON.stringify({ name, logits: [...logits] }));`;

async function logitsOn(backend, file) {
  const args = ['--input-type=module', '-e', PREDICT, backend, file];
  const env = { ...process.env, ...TENSORFLOW_ENV };
  const { name, logits } = JSON.parse((await promisify(execFile)(process.execPath, args, { env })).stdout);
  expect(name).toBe(backend);
  return logits;
}

describeWith('TensorFlow')('with native TensorFlow installed', () => {
  const { workspace, rebuild } = useFansToTrainOn();

  it.each([
    ['tfjs-node', 'tfjs-node', 'wasm'],
    ['auto', 'wasm', 'tfjs-node'],
  ])('%s trains on %s, and the model predicts the same on %s', async (setting, used, other) => {
    const kindred = workspace.open({ client: setting });
    await importFans(workspace, { kindred });
    const env = { ...TENSORFLOW_ENV, KINDRED_TRAINING_BACKEND: setting };
    expect(await rebuild(env, '--client', setting)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Trained with the ${used} backend, on the CPU.`),
    });
    const [{ training }] = await kindred.generations();
    expect(training.backend).toEqual({ name: used, device: 'CPU', warnings: [] });
    expect(training.model.auc).toBeGreaterThan(0.8);

    const stored = readFileSync(workspace.path(`data/clients/${setting}/models/000001.json`), 'utf8');
    const file = workspace.file('predictor.json', JSON.stringify(JSON.parse(stored).predictor));
    const [own, loaded] = [await logitsOn(used, file), await logitsOn(other, file)];
    expect(Math.max(...own) - Math.min(...own)).toBeGreaterThan(1);
    expect(loaded).toEqual(own.map((logit) => expect.closeTo(logit, 4)));
  });
});
