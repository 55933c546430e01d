import { describe } from 'vitest';
import { readState } from '../../../shared/audiences/catalog.js';
import { publishedCases } from './published.cases.js';

describe('published audiences', () =>
  publishedCases(
    () => ({}),
    (_, store) => async (key) => ({
      text: (await store.published.read([key]))[0],
      edition: await store.published.readEdition(),
      time: (await readState(store)).newest,
    }),
  ));
