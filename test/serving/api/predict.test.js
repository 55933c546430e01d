import { afterAll, beforeAll, expect, it } from 'vitest';
import { getJson } from '../../support/http.js';
import { FIRST_DAY, importFans, QUICK, TOPICS } from '../../support/simulated/fans.js';
import { createWorkspace } from '../../support/workspace.js';

let workspace, model;
beforeAll(async () => {
  workspace = createWorkspace({ ...QUICK, server: { port: 0 } });
  await importFans(workspace);
  await workspace.kindred.rebuild();
  model = `${(await workspace.kindred.serve({ roles: ['api'], logLevel: 'silent' })).url}/v1/models/lookalike`;
});
afterAll(() => workspace.dispose());

async function predict(body, path = '') {
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const response = await fetch(`${model}${path}:predict`, {
    method: 'POST',
    headers,
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
  return { http: response.status, ...(await response.json()) };
}

it('predicts the same from an id, a train-ready row and columns', async () => {
  const row = (await workspace.exported('train-ready')).find(({ did }) => did === 'fan-2-7');
  const { predictions } = await predict({ instances: [{ did: row.did }, row, { ...row, keyword: 'cars' }] });
  // A fan clicks on their topic on a third of the days.
  expect(predictions[0][2]).toBeGreaterThan(0.2);
  expect(predictions[0].filter((chance) => chance > 0 && chance < 0.1)).toHaveLength(7);
  expect(predictions.slice(1)).toEqual([
    predictions[0].map((chance) => expect.closeTo(chance, 5)),
    expect.closeTo(predictions[0][2], 5),
  ]);
  const { outputs } = await predict(
    { inputs: { did: [row.did, row.did], keyword: ['art', 'cars'] } },
    '/versions/1',
  );
  expect(outputs).toEqual([predictions[0][0], predictions[0][2]]);
  const inputs = { did: { b64: btoa(row.did) }, keyword: ['art', 'cars'] };
  expect(await predict({ inputs }, '/versions/000001')).toEqual({ http: 200, outputs });
});

it('takes intervals without their times to be the latest ones', async () => {
  const counts = { kwi_click_counts: ['1:2', '3:1'] };
  const onDays = (...days) => ({
    ...counts,
    interval_starting_time: days.map((day) => String(FIRST_DAY + day * 86_400)),
  });
  const { predictions } = await predict({ instances: [counts, onDays(9, 8), onDays(1, 0)] });
  expect(predictions[0]).toEqual(predictions[1]);
  expect(predictions[0]).not.toEqual(predictions[2]);
});

it('gives its status and its keywords', async () => {
  expect(await getJson(model)).toEqual({
    model_version_status: [
      { version: '1', state: 'AVAILABLE', status: { error_code: 'OK', error_message: '' } },
    ],
  });
  const { metadata } = await getJson(`${model}/metadata`);
  expect(metadata.keywords).toEqual(TOPICS);
  const { inputs, outputs } = metadata.signature_def.signature_def.serving_default;
  for (const name of ['did', 'age', 'gender', 'keyword', 'kwi_show_counts', 'kwi_click_counts'])
    expect(inputs[name]).toMatchObject({ name, dtype: 'DT_STRING' });
  expect(outputs.chances.tensor_shape.dim.map(({ size }) => size)).toEqual(['-1', '8']);
  expect(await getJson(`${model}/versions/2`)).toMatchObject({
    status: 404,
    error: 'The deployed version is 1.',
  });
});

it('answers each signature in the shape that the metadata gives', async () => {
  const { metadata } = await getJson(`${model}/metadata`);
  const counts = { kwi_click_counts: ['1:2'], kwi_show_counts: ['1:3'], interval_starting_time: [FIRST_DAY] };
  const fields = { ...counts, age: '', gender: '', did: 'fan-0-0', keyword: 'art' };
  const shapeOf = (value) => (Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : []);
  const signatures = Object.entries(metadata.signature_def.signature_def);
  expect(signatures).toHaveLength(4);
  for (const [name, { inputs, outputs }] of signatures) {
    const instance = Object.fromEntries(Object.keys(inputs).map((field) => [field, fields[field]]));
    const { predictions } = await predict({ signature_name: name, instances: Array(3).fill(instance) });
    const { tensor_shape } = 'keyword' in inputs ? outputs.chance : outputs.chances;
    expect(shapeOf(predictions)).toEqual(
      tensor_shape.dim.map(({ size }) => (size === '-1' ? 3 : Number(size))),
    );
  }
});

it.each(['s', '/labels/stable'])('has an error for the unknown model lookalike%s', async (path) => {
  const error = expect.stringContaining('/v1/models/lookalike,');
  expect(await predict({ instances: [{ did: 'fan-0-0' }] }, path)).toMatchObject({ http: 404, error });
  expect(await getJson(model + path)).toMatchObject({ status: 404, error });
});

it.each([
  ['{"instances": [', 400, 'not JSON'],
  ['{"instances": [{"did": 9223372036854775807}]}', 404, '"9223372036854775807"'],
  [{}, 400, 'either "instances" or "inputs"'],
  [{ instances: [{ kwi_click_counts: ['1=2'] }] }, 400, 'instances.0.kwi_click_counts.0'],
  [{ instances: [{ kwi_click_counts: ['99:2'] }] }, 400, 'index 99'],
  [{ instances: [{ did: 'fan-0-0', keyword: 'zoos' }] }, 400, '"zoos"'],
  [{ instances: [{ kwi_click_counts: ['1:2'], interval_starting_time: [] }] }, 400, 'one time for each'],
  [{ instances: [{ kwi_click_counts: ['', ''], interval_starting_time: [1, 2] }] }, 400, 'newest first'],
  [{ signature_name: 'user_keyword', instances: [{ did: 'fan-0-0' }] }, 400, 'needs a keyword'],
  [{ instances: [{ did: 'nobody' }] }, 404, '"nobody"'],
  [{ inputs: { did: ['a', 'b'], keyword: ['art'] } }, 400, 'one length'],
])('refuses %j', async (body, http, message) => {
  expect(await predict(body)).toMatchObject({ http, error: expect.stringContaining(message) });
});
