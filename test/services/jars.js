import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const POM = fileURLToPath(new URL('pom.xml', import.meta.url));

// Named after the pom's content, so that two versions of Kafka never share a class path.
const digest = createHash('sha256').update(readFileSync(POM)).digest('hex').slice(0, 12);
export const KAFKA_JARS = join(homedir(), '.cache', 'kindred-test-services', `kafka-${digest}`);
