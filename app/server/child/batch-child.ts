// Runs a function in a child process: `runInChild(importTask, files, options)` calls `importTask` there.
// A child returns all its memory when it ends, and cannot take the server down with it.
import { fork } from 'node:child_process';
import type { Settings } from '../../../config/schema.js';
import { KindredError, type ErrorCode } from '../../../shared/errors.js';
import { builtFile, builtModuleUrl } from '../../../shared/runtime/built-file.js';
import type { OnProgress } from '../../../shared/runtime/progress.js';
import type { System } from '../../wiring/system.js';
import type { TaskContext } from './batch-tasks.js';

/**
 * An exported function that the child imports for itself, as a thread does with a `ThreadTask`.
 * Its input and its result travel as JSON.
 */
export type ChildTask<Input, Result> = ((context: TaskContext, input: Input) => Promise<Result>) & {
  moduleUrl: string;
};

export interface ChildCall {
  settings: Settings;
  moduleUrl: string;
  name: string;
  input: unknown;
}

export type ChildOutcome<Result> = { result: Result } | { code: ErrorCode; message: string };
type ChildMessage<Result> = ChildOutcome<Result> | { stage: string; done: number };

interface ChildOptions {
  system: System;
  client: string;
  /** What error messages call the work, as in "The server stopped during the import." */
  label: string;
  /** Ends the child. */
  signal: AbortSignal;
  onProgress?: OnProgress;
}

export function runInChild<Input, Result>(
  task: ChildTask<Input, Result>,
  input: NoInfer<Input>,
  { system, client, label, signal, onProgress }: ChildOptions,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const call: ChildCall = {
      settings: { ...system.settings, data: system.root, client },
      moduleUrl: builtModuleUrl(task.moduleUrl),
      name: task.name,
      input,
    };
    const child = fork(builtFile('app/server/child/batch-process.js'), { signal, execArgv: [] });
    let outcome: ChildOutcome<Result> | undefined;
    child.on('message', (message: ChildMessage<Result>) => {
      if ('stage' in message) onProgress?.(message.stage, message.done);
      else outcome = message;
    });
    child.on('error', (error) => {
      const message = signal.aborted ? `The server stopped during the ${label}.` : error.message;
      outcome ??= { code: 'CANCELLED', message };
    });
    child.on('close', (status, killedBy) => {
      outcome ??= { code: 'INTERNAL', message: `The ${label}'s process ended with ${killedBy ?? status}.` };
      if ('result' in outcome) resolve(outcome.result);
      else reject(new KindredError(outcome.code, outcome.message));
    });
    child.send(call);
  });
}
