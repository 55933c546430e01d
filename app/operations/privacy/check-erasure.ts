// The `erasure` check of `kindred doctor`: how long each server keeps what Kindred has deleted or cannot delete.
import type { Health } from '../../../shared/ports/health.js';
import type { System } from '../../wiring/system.js';

export async function checkErasure(system: System): Promise<Health> {
  const findings: Health[] = [];
  for (const backend of [await system.log(), await system.stores(), await system.fileStore()]) {
    if (backend.checkErasure !== undefined) findings.push(await backend.checkErasure());
  }
  return {
    description: ['complete at the next rebuild', ...findings.map(({ description }) => description)].join(
      '; ',
    ),
    warnings: findings.flatMap(({ warnings = [] }) => warnings),
  };
}
