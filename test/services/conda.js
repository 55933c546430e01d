import { homedir } from 'node:os';
import { join } from 'node:path';

export const SEAWEEDFS = 'seaweedfs=4.18';
export const CONDA_PREFIX = join(homedir(), '.cache', 'kindred-test-services', SEAWEEDFS.replace('=', '-'));
export const WEED = join(CONDA_PREFIX, 'bin', 'weed');
