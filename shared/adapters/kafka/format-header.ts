// The header that gives the format version of each message that Kindred writes to Kafka.
import { FORMAT_VERSION } from '../../storage/format.js';

export const FORMAT_HEADER = 'kindred-format';

export const FORMAT_HEADERS = { [FORMAT_HEADER]: String(FORMAT_VERSION) };
