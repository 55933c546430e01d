// The entry point of the child process that `runInChild` starts. It runs one task, sends back the outcome and exits.
import { toKindredError } from '../../../shared/errors.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import { openSystem } from '../../wiring/system.js';
import type { ChildCall, ChildOutcome, ChildTask } from './batch-child.js';

const onProgress: OnProgress = (stage, done) => {
  if (process.connected) process.send?.({ stage, done });
};

async function runCall({ settings, moduleUrl, name, input }: ChildCall): Promise<ChildOutcome<unknown>> {
  const tasks = (await import(moduleUrl)) as Record<string, ChildTask<unknown, unknown>>;
  const system = openSystem(settings);
  try {
    return { result: await tasks[name]({ system, onProgress }, input) };
  } catch (cause) {
    const { code, message } = toKindredError(cause);
    return { code, message };
  } finally {
    await system.close();
  }
}

// A server that is killed cannot stop its child, so the child stops itself.
process.once('disconnect', () => process.kill(process.pid, 'SIGTERM'));
process.once('message', (call: ChildCall) => {
  void runCall(call).then((outcome) => process.send?.(outcome, () => process.exit(0)));
});
