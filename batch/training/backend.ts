// Chooses what runs TensorFlow.js's kernels. The native packages are optional peers.
import { createRequire } from 'node:module';
import util from 'node:util';
import * as tf from '@tensorflow/tfjs-core';
import '@tensorflow/tfjs-backend-wasm';
import type { TrainingBackend } from '../../config/training.js';
import { KindredError, messageOf } from '../../shared/errors.js';
import type { BackendReport } from '../../shared/model/backend.js';

const require = createRequire(import.meta.url);

/** `tfjs-node` and `tfjs-node-gpu` both register this backend under the name `tensorflow`. The first to load wins. */
interface NativeBackend extends tf.KernelBackend {
  isGPUPackage: boolean;
  isUsingGpuDevice: boolean;
}

/** Makes a backend the current one of this thread. */
export async function startBackend(wanted: TrainingBackend | 'auto'): Promise<BackendReport> {
  if (wanted === 'auto') return startFastest();
  if (wanted === 'wasm') return startWasm();
  if (!isInstalled(wanted)) {
    throw new KindredError(
      'INVALID_SETTING',
      `training.backend is ${wanted}, and that is not installed. Run: npm install ${packageOf(wanted)}@4`,
    );
  }
  return startNative(wanted).catch((cause) => {
    throw new KindredError('INVALID_SETTING', `training.backend: ${loadFault(wanted, cause)}`, { cause });
  });
}

/** On a CPU, WebAssembly takes less time than native TensorFlow, so only a GPU is worth the change. */
async function startFastest(): Promise<BackendReport> {
  if (!isInstalled('tfjs-node-gpu')) return startWasm();
  try {
    const report = await startNative('tfjs-node-gpu');
    return report.device === 'GPU' ? report : { ...(await startWasm()), warnings: report.warnings };
  } catch (error) {
    return { ...(await startWasm()), warnings: [loadFault('tfjs-node-gpu', error)] };
  }
}

async function startWasm(): Promise<BackendReport> {
  if (!(await tf.setBackend('wasm')))
    throw new Error('The WebAssembly backend of TensorFlow.js did not start.');
  return { name: 'wasm', device: 'CPU', warnings: [] };
}

async function startNative(name: TrainingBackend): Promise<BackendReport> {
  restoreUtilFunctions();
  require(packageOf(name));
  if (!(await tf.setBackend('tensorflow'))) throw new Error('TensorFlow did not start');
  const { isGPUPackage, isUsingGpuDevice } = tf.backend() as NativeBackend;
  return {
    name: isGPUPackage ? 'tfjs-node-gpu' : 'tfjs-node',
    device: isUsingGpuDevice ? 'GPU' : 'CPU',
    warnings: isGPUPackage && !isUsingGpuDevice ? ['TensorFlow found no GPU. Check CUDA and cuDNN.'] : [],
  };
}

/** Restores the `util` functions that the native packages call and that Node 23 removed. */
function restoreUtilFunctions(): void {
  const functions = util as Record<string, unknown>;
  functions.isNullOrUndefined = (value: unknown) => value === null || value === undefined;
  functions.isArray = Array.isArray;
}

function packageOf(name: TrainingBackend): string {
  return `@tensorflow/${name}`;
}

function isInstalled(name: TrainingBackend): boolean {
  try {
    require.resolve(packageOf(name));
    return true;
  } catch {
    return false;
  }
}

function loadFault(name: TrainingBackend, cause: unknown): string {
  const [reason] = messageOf(cause).split(/\.? *\n/);
  return `${packageOf(name)} is installed and does not load (${reason}). Run: npm rebuild ${packageOf(name)}`;
}
