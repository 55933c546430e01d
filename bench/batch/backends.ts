// Measures the CPU time of a training step on WebAssembly beside native TensorFlow. It needs @tensorflow/tfjs-node.
import { range } from '../../shared/math/arrays.js';
import { seededRandom } from '../../shared/math/random.js';
import { inputSize, type Vocabulary } from '../../shared/model/model.js';
import { ratio, show } from '../measure.js';

const KEYWORD_COUNTS = [32, 256, 1024];
const WARM_UP_STEPS = 10;
const STEPS = 30;

export async function benchBackends(): Promise<void> {
  for (const keywords of KEYWORD_COUNTS) {
    const [wasm, native] = [await stepSeconds('wasm', keywords), await stepSeconds('tfjs-node', keywords)];
    const [own, peer] = [wasm, native].map((seconds) => `${(1000 * seconds).toFixed(1)} ms`);
    show(
      `${keywords} keywords: wasm, tfjs-node, and the speed of wasm`,
      `${own}  ${peer}  ${ratio(native / wasm)}`,
    );
  }
}

async function stepSeconds(backend: 'wasm' | 'tfjs-node', keywords: number): Promise<number> {
  const { startBackend } = await import('../../batch/training/backend.js');
  const { shuffledBatches } = await import('../../batch/training/batches.js');
  const { createNetwork, initialWeights } = await import('../../batch/training/network.js');
  await startBackend(backend);
  const random = seededRandom(1);
  const vocabulary: Vocabulary = { keywords: Array.from(range(keywords), String), ages: [], genders: [] };
  const network = createNetwork(
    vocabulary,
    initialWeights(vocabulary, Array<number>(keywords).fill(0), random),
  );
  const { chosen, candidates } = shuffledBatches(range(12_800), keywords, random).next().value;
  const sparse = (width: number): Float32Array =>
    Float32Array.from({ length: chosen.length * width }, () => Number(random() < 0.1));
  const batch = {
    size: chosen.length,
    candidates,
    inputs: sparse(inputSize(vocabulary)),
    labels: sparse(candidates.length),
  };
  const train = (steps: number): void => {
    for (let step = 0; step < steps; step++) {
      network.learn(batch);
      network.weights();
    }
  };
  train(WARM_UP_STEPS);
  const before = process.cpuUsage();
  train(STEPS);
  const { user, system } = process.cpuUsage(before);
  network.dispose();
  return (user + system) / 1e6 / STEPS;
}
