import { tmpdir } from 'node:os';
import { withDuckDb } from '../../shared/adapters/duckdb.js';

export const withSql = (work) => withDuckDb({ scratch: tmpdir(), threads: 1 }, work);
