import { defineConfig } from 'vitest/config';

const SERVERS = 'test/**/*.servers.test.js';
const BROWSER = 'test/**/*.browser.test.js';
const PACKAGE = 'test/package/**/*.test.js';
const END_TO_END = ['test/{e2e,faults,fixtures/release}/**/*.test.js', 'test/docs/tutorial.test.js'];

const project = (name, include, options) => ({
  test: {
    name,
    include: [include].flat(),
    globalSetup: 'test/support/global-setup.js',
    testTimeout: 180_000,
    hookTimeout: 240_000,
    ...options,
  },
});

// Each project has an npm script: test, test:e2e, test:servers, test:browser and test:package.
export default defineConfig({
  test: {
    projects: [
      // Files share their worker's modules, because loading the source anew takes over a second a file.
      project('node', 'test/**/*.test.js', {
        exclude: [...END_TO_END, SERVERS, BROWSER, PACKAGE],
        isolate: false,
        // The files fill the cores already, so only a test that asks for more threads pays for starting them.
        env: { KINDRED_THREADS: '1' },
      }),
      project('e2e', END_TO_END, { exclude: [SERVERS, BROWSER], isolate: false }),
      project('servers', SERVERS),
      project('browser', BROWSER),
      project('package', PACKAGE),
    ],
    // On two cores, a third file fills the time that the others spend waiting.
    maxWorkers: 3,
  },
});
