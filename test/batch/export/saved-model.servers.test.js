import { execFileSync } from 'node:child_process';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { initialWeights } from '../../../batch/training/network.js';
import { folderFiles } from '../../../shared/adapters/folder/files.js';
import { GenerationFolder } from '../../../shared/generation/folder.js';
import { seededRandom } from '../../../shared/math/random.js';
import { TENSORFLOW_ENV } from '../../services/tensorflow.js';
import { sendJson } from '../../support/http.js';
import { describeWith } from '../../support/servers.js';
import { everyone, FIRST_DAY, importFans, TOPICS } from '../../support/simulated/fans.js';
import { createWorkspace } from '../../support/workspace.js';

/** Answers requests with the loader that TensorFlow Serving uses too, in TensorFlow's C library. */
const SERVE = `
  const util = require('node:util');
  Object.assign(util, { isArray: Array.isArray, isNullOrUndefined: (value) => value == null });
  const tf = require('@tensorflow/tfjs-node');
  async function answer({ folder, signature, inputs }) {
    const model = await tf.node.loadSavedModel(folder, ['serve'], signature);
    const tensors = Object.entries(inputs).map(([name, values]) => [
      name,
      tf.tensor(values, undefined, name === 'interval_starting_time' ? 'int32' : 'string'),
    ]);
    return Object.values(model.predict(Object.fromEntries(tensors)))[0].array();
  }
  (async () => {
    const answers = [];
    for (const request of JSON.parse(require('node:fs').readFileSync(0, 'utf8')))
      answers.push(await answer(request).catch((error) => error.message));
    console.log(JSON.stringify(answers));
  })();`;

function servedByTensorFlow(requests) {
  const options = {
    env: { ...process.env, ...TENSORFLOW_ENV },
    input: JSON.stringify(requests),
    stdio: 'pipe',
  };
  return JSON.parse(execFileSync(process.execPath, ['-e', SERVE], options));
}

const onDays = (...days) => days.map((day) => FIRST_DAY + day * 86_400);
const ODD_ROWS = [
  { interval_starting_time: [], kwi_click_counts: [], kwi_show_counts: [] },
  {
    interval_starting_time: onDays(40, 3, -900),
    kwi_click_counts: ['2:1', '', '1:999999'],
    kwi_show_counts: ['', '', '8:3'],
  },
  {
    interval_starting_time: onDays(20, 8),
    kwi_click_counts: ['3:0', '3:2,3:1'],
    kwi_show_counts: ['', ''],
    age: 'unheard-of',
  },
  {
    interval_starting_time: onDays(...Array.from({ length: 14 }, (_, back) => 9 - back)),
    kwi_click_counts: Array.from({ length: 14 }, (_, back) => (back % 3 === 0 ? '' : `${1 + (back % 8)}:2`)),
    kwi_show_counts: Array(14).fill(''),
  },
];

function columnsOf(rows) {
  const width = Math.max(...rows.map((row) => row.interval_starting_time.length));
  const padded = (name, padding) =>
    rows.map((row) => Array.from({ length: width }, (_, at) => row[name][at] ?? padding));
  return {
    kwi_click_counts: padded('kwi_click_counts', ''),
    kwi_show_counts: padded('kwi_show_counts', ''),
    interval_starting_time: padded('interval_starting_time', 0),
    age: rows.map(({ age }) => age ?? ''),
    gender: rows.map(({ gender }) => gender ?? ''),
  };
}

/** Random weights use every input, so a wrong one shows. Trained weights may all but ignore some. */
function network(vocabulary) {
  const weights = initialWeights(
    vocabulary,
    vocabulary.keywords.map((_, at) => -at / 4),
    seededRandom(1),
  );
  return {
    kind: 'din',
    vocabulary,
    weights: { ...weights, output: weights.output.map((weight) => 5 * weight) },
  };
}

const PREDICTORS = {
  network,
  'network of format 1': (vocabulary) => network({ ...vocabulary, horizon: undefined }),
  shares: ({ keywords }) => ({
    kind: 'shares',
    vocabulary: { keywords, ages: [], genders: [] },
    populationShares: keywords.map((_, at) => (at + 1) / 21),
  }),
};

describeWith('TensorFlow')('a SavedModel', () => {
  let workspace;
  beforeAll(async () => {
    const training = { maxSteps: 0, maxKeywords: 6 };
    workspace = createWorkspace({
      didBuckets: 1,
      training,
      demographics: { enabled: false },
      server: { port: 0 },
    });
    await importFans(workspace, { users: everyone().filter((_, at) => at % 8 === 0) });
    await workspace.kindred.rebuild();
  });
  afterAll(() => workspace.dispose());

  it('predicts what Kindred does, with each kind of predictor, and refuses bad input', async () => {
    const [model] = await workspace.exported('model');
    const inputs = columnsOf([...(await workspace.exported('train-ready')).slice(0, 40), ...ODD_ROWS]);
    const { vocabulary } = model.predictor;
    expect(vocabulary.horizon).toBeDefined();
    const keyword = inputs.age.map((_, row) => vocabulary.keywords[row % 6]);
    const generation = new GenerationFolder(folderFiles(workspace.path('data/clients/default')), '000001');
    const [requests, expected] = [[], []];
    for (const [kind, predictorOf] of Object.entries(PREDICTORS)) {
      await generation.writeModel({ ...model, predictor: predictorOf(vocabulary) });
      const kindred = workspace.open();
      const { path: folder } = await kindred.export('saved-model', workspace.path(kind));
      const server = await kindred.serve({ roles: ['api'], logLevel: 'silent' });
      for (const [signature, given] of [
        ['serving_default', inputs],
        ['keyword', { ...inputs, keyword }],
      ]) {
        const body = { signature_name: signature, inputs: given };
        const { outputs } = await (
          await sendJson(`${server.url}/v1/models/lookalike:predict`, 'POST', body)
        ).json();
        expect(new Set(outputs.flat()).size).toBeGreaterThan(30);
        requests.push({ folder, signature, inputs: given });
        expected.push(outputs.flat().map((chance) => expect.closeTo(chance, 5)));
      }
      await kindred.close();
    }

    const one = { ...columnsOf([ODD_ROWS[2]]), keyword: [keyword[0]] };
    const faults = [
      [{ keyword: [TOPICS.find((topic) => !vocabulary.keywords.includes(topic))] }, 'no such keyword'],
      [{ kwi_click_counts: [['1,2', '']] }, 'kwi_click_counts: use the form'],
      [{ kwi_show_counts: [['']] }, 'kwi_show_counts needs one entry for each'],
    ];
    for (const [change, message] of faults) {
      requests.push({ ...requests[1], inputs: { ...one, ...change } });
      expected.push(expect.stringContaining(message));
    }
    expect(servedByTensorFlow(requests).map((answer) => answer.flat?.() ?? answer)).toEqual(expected);
  });
});
