// One marketer's first day, in a real browser: each test goes on from the one before. The way from the import
// to the measurement is gone by keyboard, at a phone's width.
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import axe from 'axe-core';
import readWorkbook from 'read-excel-file/node';
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { startBrowser } from '../../services/browser.js';
import { startWebhook } from '../../services/destinations/webhook.js';
import { describeWith } from '../../support/servers.js';
import { fanFiles, fans, FIRST_DAY } from '../../support/simulated/fans.js';
import { createWorkspace, didsOf, parseCsv, readCsv } from '../../support/workspace.js';

/** If one of these were taken as markup, it would be missing from the page's text. */
const markup = (what) => `<script>alert('${what}')</script>`;
const [ID, KEYWORD, FILE, NAME, TITLE] = ['id', 'keyword', 'file', 'name', 'title'].map(markup);
const COPY = `${NAME}, with a holdout`;
const PHONE = { width: 375, height: 800 };
const DESK = { width: 1280, height: 800 };
const seeds = fans(3, 120);

const csvFile = (name, lines) => ({ name, mimeType: 'text/csv', buffer: Buffer.from(lines.join('\n')) });

// These three run in the page.
const hasFocus = (element) => element === element.ownerDocument.activeElement;

function isAboveFocus(element) {
  const position = element.compareDocumentPosition(element.ownerDocument.activeElement);
  return Boolean(position & element.DOCUMENT_POSITION_FOLLOWING);
}

function focusLooks(element) {
  const { ownerDocument: document } = element;
  const box = element.closest('.mantine-Input-input') ?? element;
  const { x, y, width, height } = element.getBoundingClientRect();
  return {
    isInView: box.contains(document.elementFromPoint(x + width / 2, y + height / 2)),
    isMarked: document.defaultView.getComputedStyle(box).outlineStyle !== 'none',
  };
}

describeWith('Chromium')('the console', () => {
  let workspace, url, browser, page, webhook, exports, backups;
  const surprises = [];

  beforeAll(async () => {
    webhook = await startWebhook();
    vi.stubEnv(webhook.settings.secretEnv, webhook.env[webhook.settings.secretEnv]);
    exports = mkdtempSync(join(tmpdir(), 'kindred-exports-'));
    backups = mkdtempSync(join(tmpdir(), 'kindred-backups-'));
    const destinations = {
      crm: { ...webhook.settings, batchSize: 40 },
      folder: { kind: 'files', path: exports },
    };
    workspace = createWorkspace({
      training: { maxSteps: 1 },
      didBuckets: 1,
      server: { port: 0, backupPath: backups },
      destinations,
    });
    [{ url }, browser] = await Promise.all([workspace.kindred.serve({ logLevel: 'error' }), startBrowser()]);
    const context = await browser.newContext({
      viewport: PHONE,
      reducedMotion: 'reduce',
      permissions: ['clipboard-read', 'clipboard-write'],
    });
    context.setDefaultTimeout(60_000);
    await context.addInitScript(axe.source);
    page = await context.newPage();
    page.on('pageerror', (error) => surprises.push(error.message));
    page.on('dialog', (dialog) => surprises.push(dialog.message()));
    page.on('console', (line) => /Content Security Policy/.test(line.text()) && surprises.push(line.text()));
    page.on('request', (request) => new URL(request.url()).origin !== url && surprises.push(request.url()));
  });
  afterEach(() => expect(surprises.splice(0)).toEqual([]));
  afterAll(async () => {
    await browser?.close();
    await workspace.dispose();
    await webhook.stop();
    for (const folder of [exports, backups]) rmSync(folder, { recursive: true });
  });

  const open = (address) => page.goto(`${url}/#/${address}`);
  const see = (text) => page.getByText(text).filter({ visible: true }).first().waitFor();
  const button = (name) => page.getByRole('button', { name, exact: true });
  const link = (name) => page.getByRole('main').getByRole('link', { name, exact: true });
  const field = (name) => page.getByLabel(name, { exact: true }).and(page.locator('input, textarea'));
  const drop = (label, name, lines) => field(label).setInputFiles(csvFile(name, lines));

  const syncOf = (name) => page.locator('section', { has: heading(`${name} to crm`) });
  const syncButton = (name, label) => syncOf(name).getByRole('button', { name: label });
  const focused = (locator) => locator.and(page.locator(':focus')).waitFor();
  const heading = (name) => page.getByRole('heading', { name, exact: true });

  /** Presses Tab until the control has the focus, which must then be in view and marked. */
  async function tabTo(control) {
    await control.and(page.locator(':not(:disabled)')).waitFor();
    const element = await control.elementHandle();
    for (let presses = 0; !(await element.evaluate(hasFocus)); presses++) {
      expect(presses, `Tab never reaches ${control}`).toBeLessThan(60);
      await page.keyboard.press((await element.evaluate(isAboveFocus)) ? 'Shift+Tab' : 'Tab');
    }
    expect(await element.evaluate(focusLooks), String(control)).toEqual({ isInView: true, isMarked: true });
  }

  async function press(control, key = 'Enter') {
    await tabTo(control);
    await page.keyboard.press(key);
  }

  async function type(control, text) {
    await press(control, 'ControlOrMeta+A');
    await page.keyboard.insertText(text);
  }

  async function chooseFile(label, name, lines) {
    const chooser = page.waitForEvent('filechooser');
    await press(field(label).locator('..'));
    await (await chooser).setFiles(csvFile(name, lines));
  }

  async function goByMenu(name) {
    await press(button('Menu'));
    await press(page.getByRole('navigation', { name: 'Screens' }).getByRole('link', { name }));
    await focused(heading(name));
  }

  async function expectSteps(done, next) {
    const steps = page.getByRole('navigation', { name: 'Steps' });
    const titles = async (selector) =>
      (await steps.locator(selector).allTextContents()).map((text) => /[A-Z]\w+/.exec(text)[0]).join(' ');
    const shown = async () => [await titles('a:has-text("(done)")'), await titles('[aria-current=step]')];
    await expect.poll(shown, { timeout: 60_000 }).toEqual([done, next]);
  }

  // Not waitForFunction, whose second try is an eval that the console's policy refuses.
  const holds = (expression) => expect.poll(() => page.evaluate(expression), { timeout: 60_000 }).toBe(true);

  async function errorAt(input) {
    await input.and(page.locator('[aria-invalid=true]')).waitFor();
    const ids = (await input.getAttribute('aria-describedby')).split(' ');
    return page.locator(`[id="${ids.find((id) => id.endsWith('error'))}"]`).innerText();
  }

  async function downloadedFile(...steps) {
    const download = page.waitForEvent('download');
    for (const step of steps) await step.click();
    return readFileSync(await (await download).path());
  }
  const downloaded = async (...steps) =>
    parseCsv(String(await downloadedFile(...steps))).map(({ did }) => did);
  const downloadLookalike = () =>
    downloaded(button('Download'), page.getByRole('menuitem', { name: 'Ids and scores' }));

  /** In light at a desk's width, and in dark at a phone's. */
  async function expectAccessible() {
    await page.locator('[aria-busy=true], [data-loading]').first().waitFor({ state: 'detached' });
    const viewport = page.viewportSize();
    for (const [colorScheme, width] of [
      ['light', 1280],
      ['dark', 360],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      await page.locator(`html[data-mantine-color-scheme=${colorScheme}]`).waitFor();
      await holds('document.documentElement.scrollWidth <= innerWidth');
      // A colour that is still fading in would be measured halfway.
      await holds("document.getAnimations().every(({ playState }) => playState !== 'running')");
      const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"] })');
      const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
      const faults = serious.map(
        ({ nodes: [node] }) => `${colorScheme}: ${node.html} ${node.failureSummary}`,
      );
      expect(faults, faults.join('\n')).toEqual([]);
    }
    await page.setViewportSize(viewport);
  }

  it('leads an empty installation through import and the first rebuild', async () => {
    await page.goto(url);
    await focused(heading('Welcome to Kindred'));
    await expectSteps('', 'Import');
    await drop('Events', 'wrong.csv', ['a,b', '1,2']);
    await button('Import the files').click();
    await see(/wrong\.csv has no/);
    await button('Remove wrong.csv').click();

    await drop('Events', 'orders.csv', [
      'Member ID,Buyer ID,Order Date,SKU,Qty,Unit Price',
      'm1,b1,2025-03-05,mug,3,2.5',
    ]);
    await button('Preview and choose columns').click();
    await see(/equally likely to be its did/);
    await page.getByLabel('User column').selectOption({ label: 'Buyer ID' });
    const firstEvents = page.getByRole('group', { name: 'First events of orders.csv' });
    await firstEvents.waitFor();
    expect(await firstEvents.getByRole('cell').allInnerTexts()).toEqual([
      'b1',
      '2025-03-05T00:00:00.000Z',
      'purchase',
      'mug',
      '7.5',
    ]);
    await expectAccessible();
    await button('Remove orders.csv').click();

    const { events, keywords, persona } = fanFiles();
    await chooseFile('Events', 'events.csv', [
      ...events,
      `${ID},${FIRST_DAY},click,dogs-1`,
      `${ID},never,click,dogs-1`,
    ]);
    await press(button('Items, personas, identities and other files'));
    await drop(
      'Keywords',
      'keywords.csv',
      keywords.map((line) => line.replace(/,dogs$/, `,${KEYWORD}`)),
    );
    await drop('Items', 'items.csv', ['item,title', `dogs-1,${TITLE}`]);
    await drop('Personas', 'persona.csv', persona);
    await press(button('Import the files'));
    await page.getByText(`${ID},never,click,dogs-1`).waitFor({ state: 'attached' });
    await focused(heading('1. Import your data'));
    await expectSteps('Import', 'Rebuild');
    await press(button('Rebuild now'));
    await page.getByRole('progressbar').waitFor();
    await see('published generation 000001');
    await expectSteps('Import Rebuild', 'Goal');
    await expectAccessible();
  });

  it('builds a goal as a sentence, and plots its lift and calibration', async () => {
    await press(link('Set a goal'));
    await focused(heading('New goal'));
    await type(field('Days'), '2');
    await type(field('Only on these keywords'), KEYWORD);
    await page.keyboard.press('Enter');
    await type(field('Size'), '5%');
    await expectAccessible();
    await press(button('Build the audience'));

    await see(/^Expect about .* to have "click" on <script>.* within 2 days/);
    const [{ 'job-id': id, name }] = await workspace.kindred.jobs();
    const { report } = await workspace.kindred.job(id);
    expect(name).toBe(`Who will have "click" on ${KEYWORD} in the next 2 days`);
    for (const text of [report.verdict, report.factors[0].text, 'The most recent users']) await see(text);
    expect(await page.getByLabel('Lift at each size').locator('.recharts-line').count()).toBe(2);
    const dots = page.getByLabel('What came true').locator('.recharts-scatter-symbol');
    expect(await dots.count()).toBe(report.calibration.length);
    await expectAccessible();
    const dids = await downloadLookalike();
    expect(dids.filter((did) => did.startsWith('fan-3-')).length).toBeGreaterThan(0.9 * dids.length);

    await open(`users/${dids[0]}`);
    await see(/^[\d.]+% likely$/);
    await link(name).waitFor();
  });

  it('goes from an upload to a download', async () => {
    await goByMenu('Audiences');
    await expectSteps('Import Rebuild Goal', 'Lookalike');
    await press(link('Build a lookalike'));
    await page.getByText('Paste ids').click();
    await field('Customer ids').fill(`${markup('stranger')}\nnobody`);
    await see(/None of the 2 seeds matches a known user.*<script>alert\('stranger'\)/);

    await page.getByText('A file').click();
    await chooseFile('Drop a customer list, or choose one', FILE, ['did', ...seeds, ...fans(9, 30)]);
    await see('80% match: 120 of 150 ids');
    await see(FILE);
    await type(field('Country'), 'DE');
    for (const key of ['ArrowDown', 'Enter', 'Escape']) await page.keyboard.press(key);
    await type(field('Gender'), 'f');
    for (const key of ['ArrowDown', 'Enter', 'Escape']) await page.keyboard.press(key);
    await press(field('How sure of the gender'), 'ArrowDown');
    for (const key of ['ArrowDown', 'Enter']) await page.keyboard.press(key);
    await type(field('Size'), 'lots');
    await type(field('Name'), NAME);
    await press(button('Build the audience'));
    expect(await errorAt(field('Size'))).toMatch(/^use a count/);
    await focused(field('Size'));
    await type(field('Size'), '2%');
    await expectAccessible();
    await press(button('Build the audience'));

    const filters = { country: 'DE', gender: { values: ['f'], minProbability: 0.5 } };
    const expected = await workspace.kindred.extend({ seeds, size: '2%', filters });
    await see(expected.report.verdict);
    await see(expected.report.tested);
    for (const text of [NAME, `Engaged with ${KEYWORD}`, 'country is DE', 'gender is f, at least 50% likely'])
      await see(text);
    expect(await downloadLookalike()).toEqual(didsOf(expected));
    const workbook = await downloadedFile(button('Download'), page.getByRole('menuitem', { name: 'xlsx' }));
    const [{ data }] = await readWorkbook(workbook);
    expect(data.map(([did]) => did)).toEqual(['did', ...didsOf(expected)]);
    await expectAccessible();
  });

  it('adds a holdout, syncs the rest to a folder, and measures the campaign', async () => {
    await goByMenu('Audiences');
    await expectSteps('Import Rebuild Goal Lookalike', 'Holdout');
    await press(link('Add a holdout'));
    await press(button('Copy it with 10% held out'));
    await see('A holdout of 10%');
    await focused(heading(COPY));

    await press(link('Sync'));
    await expectSteps('Import Rebuild Goal Lookalike Holdout', 'Sync');
    await press(page.getByLabel('Destination'), 'ArrowDown');
    await press(button('Start the sync'));
    await see('Done, ');
    await focused(button('Start the sync'));
    const delivered = readCsv(join(exports, readdirSync(exports)[0])).map(({ did }) => did);
    const heldOut = 48 - delivered.length;
    expect(heldOut).toBeGreaterThan(0);

    await press(link('Measure the campaign'));
    await type(field('Event that counts'), 'click');
    await page.keyboard.press('Enter');
    await see('No event is newer than the holdout');
    expect((await (await fetch(`${url}/status`)).json()).measuredAt).toBeNull();

    await goByMenu('Import');
    const purchases = delivered.slice(0, 30).map((did) => `${did},2024-01-12,purchase,mug`);
    await chooseFile('Events', 'later.csv', ['did,time,event,item', ...purchases]);
    await press(button('Import the files'));
    await see('Imported 30 new rows');
    await expectSteps('Import Rebuild Goal Lookalike Holdout Sync', 'Measure');
    await press(link('Measure the campaign'));
    await type(field('Event that counts'), 'purchase');
    await page.keyboard.press('Enter');
    const groups = page.getByRole('group', { name: 'The groups' });
    await groups.waitFor();
    expect(await groups.locator('td').allTextContents()).toEqual([
      ...['holdout', String(heldOut), '0', '0.00%'],
      ...['delivered', String(delivered.length), '30', `${(3000 / delivered.length).toFixed(2)}%`],
    ]);
    await expectSteps('Import Rebuild Goal Lookalike Holdout Sync Measure', '');
  });

  it('leaves the menu by Escape, and hides and shows the steps', async () => {
    await press(button('Hide the steps'));
    await focused(heading('Measure'));
    await page.reload();
    await see('Did the campaign work?');
    expect(await page.getByRole('navigation', { name: 'Steps' }).count()).toBe(0);
    await press(button('Menu'));
    await page.keyboard.press('Tab');
    await page.keyboard.press('Escape');
    await focused(page.getByRole('button', { name: 'Menu', expanded: false }));
    await page.keyboard.press('Enter');
    await press(page.getByRole('link', { name: 'Show the steps' }));
    await see('You have gone the whole way');
  });

  it('builds the size that the slider is moved to by keyboard', async () => {
    await link(NAME).click();
    await page.getByRole('slider').press('ArrowRight');
    await page.keyboard.press('Tab');
    await page.keyboard.press('Enter');
    await see('This audience of 72 users');
    await page.reload();
    await see(`${NAME} (3%)`);
    expect(await downloadLookalike()).toHaveLength(72);
  });

  it('builds a rule, and sees a visitor join it through the copied snippet', async () => {
    await page.setViewportSize(DESK);
    await open('new-rule');
    await field('Value').fill('show');
    await see(/^2,400exact/);
    await button('Add a condition').click();
    await field('Field').last().fill('value');
    await field('Operator').last().click();
    await page.getByRole('option', { name: 'is above' }).click();
    await field('Value').last().fill('much');
    expect(await errorAt(field('Value').last())).toMatch(/number/);
    await field('Value').last().fill('50');
    await field('Value').first().fill('cart');
    await field('Pixel id').fill('shop');
    await field('Name').fill(`Carts ${NAME}`);
    await button('Save the audience').click();
    await field('Share the id among subdomains of').fill('shop.example');
    await button('Copy the snippet').click();
    const snippet = await page.evaluate('navigator.clipboard.readText()');
    expect(snippet).toContain('&cookie_domain=shop.example');

    const track =
      "<script>kindred('identify', 'visitor-1'); kindred('track', 'cart', { value: 80 })</script>";
    const site = createServer((_, response) =>
      response.setHeader('content-type', 'text/html').end(snippet + track),
    );
    await once(site.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => site.close().closeAllConnections());
    const visitor = await browser.newPage();
    await visitor.goto(`http://127.0.0.1:${site.address().port}/`);
    await see(/^1before exclusions$/);
    await visitor.close();

    expect(await downloaded(button('Download'))).toEqual(['visitor-1']);
    await button('Count again').click();
    await link('visitor-1').waitFor();
    await expectAccessible();
    await link('visitor-1').click();
    await link(`Carts ${NAME}`).waitFor();

    const [cookie] = (await workspace.kindred.user('visitor-1')).linkedIds;
    await button(`Unlink ${cookie}`).click();
    await button('Unlink').click();
    await page.getByText('Linked ids').waitFor({ state: 'detached' });
    expect((await workspace.kindred.user('visitor-1')).linkedIds).toEqual([]);
  });

  it('looks up a user, and erases them', async () => {
    await workspace.kindred.models.train('neighbours', { evaluate: false });
    await field('User id').fill('a/b?c#d%');
    await page.keyboard.press('Enter');
    expect(await errorAt(field('User id'))).toBe('There is no user "a/b?c#d%".');
    await field('User id').fill(ID);
    await page.keyboard.press('Enter');
    for (const text of [ID, KEYWORD, TITLE, '1 Jan 2024', /^fan-\d-\d+$/]) await see(text);
    await expectAccessible();
    const report = JSON.parse(await downloadedFile(button('Download their data')));
    expect(report).toMatchObject({ status: 'found', ids: [ID] });
    await button('Erase this user').click();
    await button('Erase').click();
    await see('The user is erased');
    await expect(workspace.kindred.user(ID)).rejects.toMatchObject({ code: 'NOT_FOUND' });

    await open('users');
    await field('Id, email or phone').fill('nobody@example.com');
    await page.keyboard.press('Enter');
    await see('Nothing is held on this person.');
    await button('Erase them').click();
    await button('Erase').click();
    await see('match no one: 1 (n***@example.com)');
  });

  it('lists, refreshes and deletes audiences', async () => {
    await open('audiences');
    const badges = (name) =>
      page
        .getByRole('row')
        .filter({ has: page.getByRole('link', { name }) })
        .locator('.mantine-Badge-label');
    await link(COPY).waitFor();
    await see('10% held out');
    await expect
      .poll(() => badges(COPY).allInnerTexts(), { timeout: 60_000 })
      .toEqual(['Lookalike', 'Kept fresh', '10% held out', 'Synced to folder']);
    expect(await page.getByRole('row').locator('.mantine-Badge-root:first-child').allInnerTexts()).toEqual([
      'Rule',
      'Lookalike',
      'Lookalike',
      'Lookalike',
      'Goal',
    ]);
    await button(`Refresh the size of Carts ${NAME}`).click();
    await page.getByRole('row', { name: 'Carts' }).getByRole('cell', { name: '1', exact: true }).waitFor();
    await press(button(`Delete ${NAME} (3%)`));
    await focused(button('Cancel'));
    await press(button('Delete'));
    await link(`${NAME} (3%)`).waitFor({ state: 'detached' });
    await focused(heading('Your audiences'));
    const [copy, job, ...others] = await workspace.kindred.jobs();
    expect([copy.name, job.name, others.length]).toEqual([COPY, NAME, 1]);
    await button(`Refresh ${NAME}`).click();
    await expect
      .poll(async () => (await workspace.kindred.jobs())[1].finishedAt, { timeout: 60_000 })
      .not.toBe(job.finishedAt);
    await expectAccessible();
  });

  it('holds members out, and plots the two sides of the campaign', async () => {
    await open('new-rule');
    await field('Value').fill('show');
    await field('Name').fill('Shown');
    await field('In the last days').fill('9000');
    await page.getByRole('switch', { name: 'Hold some members out' }).press('Space');
    await see(/likely to show: from 1% to/);
    await button('Save the audience').click();
    await see('A holdout of 10%');
    const delivered = await downloaded(button('Download'));
    expect(Math.abs(delivered.length - 2160)).toBeLessThan(60);

    await page.getByRole('switch', { name: 'Publish' }).press('Space');
    await see(`with ${delivered.length.toLocaleString('en-US')} users`);

    await workspace.kindred.ingest(
      delivered.slice(0, 900).map((did) => ({ did, event: 'order', value: 20, time: Date.now() })),
    );
    await link('Measure').first().click();
    await field('Event that counts').fill('order');
    await page.keyboard.press('Enter');
    await see(/"delivered" has a higher rate than "holdout".* against 0%: about 900 more/);
    expect(await page.locator('.recharts-line').count()).toBe(2);
    await expectAccessible();

    await open('experiment');
    await drop('Drop the groups, or choose a file', 'groups.csv', [
      'did,group',
      `${delivered[0]},${NAME}`,
      'nobody,control',
    ]);
    await field('Event that counts').fill('order');
    await field('Start').fill('soon');
    await button('Measure').click();
    expect(await errorAt(field('Start'))).toMatch(/^use a day/);
    await field('Start').fill('2024-01-01');
    await page.keyboard.press('Enter');
    for (const text of ['No effect can be seen yet', `${NAME} against control`]) await see(text);
    await expectAccessible();
  });

  it('previews and starts a sync, shows why members failed, and sends them in the next run', async () => {
    await open('audiences');
    await link(NAME).click();
    await link('Sync').click();
    await button('Preview the changes').click();
    await see('To add');
    expect(await page.getByRole('main').getByRole('definition').allInnerTexts()).toEqual([
      '48',
      '48',
      '0',
      '0',
      '0',
    ]);
    expect(webhook.requests).toBe(0);

    webhook.interfere = () => (webhook.requests === 2 ? { status: 413 } : undefined);
    await button('Start the sync').click();
    await see('8 failed: crm answered 413.');
    await syncButton(NAME, 'Run now').click();
    const runs = page.getByRole('group', { name: `Runs of ${NAME} to crm` });
    await runs.getByText('Done, ').waitFor();
    expect(await runs.locator('td:nth-child(2)').allInnerTexts()).toEqual(['8', '40']);
    expect(webhook.held(NAME).size).toBe(48);
    await expectAccessible();
  });

  it('confirms a large removal, and stops the sync', async () => {
    await page.setViewportSize(PHONE);
    const ruleOn = (field, value) => ({
      name: 'Few',
      lookbackDays: 9000,
      include: { field, op: 'eq', value },
    });
    await workspace.kindred.audiences.put('few', ruleOn('event', 'purchase'));
    await workspace.kindred.sync({ audience: 'few', to: 'crm' });
    await workspace.kindred.audiences.put('few', ruleOn('event', 'cart'));
    await press(syncButton('Few', 'Run now'));
    await see('This would remove 30 of the 30 members at crm. If that is right, confirm it.');
    expect(webhook.held('few').size).toBe(30);

    await press(syncButton('Few', 'Confirm'));
    await press(button('Go on'));
    await syncOf('Few').getByText('1 member there').waitFor();
    expect([...webhook.held('few')]).toEqual(['visitor-1']);

    await press(syncButton('Few', 'Stop…'));
    await press(button('Cancel'));
    await focused(syncButton('Few', 'Stop…'));
    await page.keyboard.press('Enter');
    await press(button('Stop'));
    await syncOf('Few').waitFor({ state: 'detached' });
    await focused(heading('Syncs'));
    expect(webhook.held('few').size).toBe(0);
  });

  it('forgets a sync whose destination refuses to be emptied', async () => {
    webhook.interfere = () => ({ status: 401 });
    expect(await syncButton(NAME, 'Forget…').count()).toBe(0);
    await press(syncButton(NAME, 'Stop…'));
    await press(button('Stop'));
    await see('crm answered 401');
    await press(syncButton(NAME, 'Forget…'));
    await see('no later erasure will reach them');
    await press(button('Forget'));
    await syncOf(NAME).waitFor({ state: 'detached' });
    expect(await workspace.kindred.syncs.list()).toMatchObject([{ destination: 'folder' }]);
    expect(webhook.held(NAME).size).toBe(48);
  });

  it('shows the system, and changes a setting', async () => {
    await fetch(`${url}/events`, {
      method: 'POST',
      body: JSON.stringify({ did: 'u', event: 'click', time: ID }),
    });
    const tabs = {
      events: ID,
      generations: 'Keyword popularity alone',
      demographics: 'Accuracy',
      settings: 'Time zone',
    };
    for (const [tab, text] of Object.entries(tabs)) {
      await open(`system/${tab}`);
      await see(text);
      await expectAccessible();
    }
    const precision = field('Precision of inferred age and gender');
    const save = page.locator('section', { has: precision }).getByRole('button', { name: 'Save' });
    await precision.fill('7');
    await save.click();
    expect(await errorAt(precision)).toMatch(/given: 7/);
    await precision.clear();
    await precision.pressSequentially('0.9');
    await save.click();
    await see('Saved.');
    expect((await workspace.kindred.settings()).demographics.precision).toBe(0.9);
  });

  it('makes a backup, and shows the path to restore', async () => {
    await open('system/backups');
    await press(button('Back up now'));
    await see('Finished');
    await see(join(backups, readdirSync(backups)[0]));
    await expectAccessible();
  });

  it('verifies the stored data, and repairs it', async () => {
    const cache = 'data/clients/default/generations/000001/event-cache/0.bin';
    workspace.file(cache, 'damaged');
    await open('system/health');
    await button('Verify').click();
    await see('0.bin is missing, cut short or damaged.');
    await expectAccessible();
    await button('Repair').click();
    await see('All damage is repaired.');
  });

  it("downloads an offline model's table", async () => {
    await workspace.kindred.models.train('similar-items', { evaluate: false });
    await open('system/models');
    const choice = page.getByRole('menuitem', { name: "Every user's top 10 items (CSV)" });
    expect(await downloaded(button('Download from similar-items'), choice)).toContain(seeds[0]);
    await expectAccessible();
  });

  it('names an uploaded file that holds no TFRecords', async () => {
    const chooser = page.waitForEvent('filechooser');
    await press(button('Rebuild, training on TFRecords…'));
    await (await chooser).setFiles(csvFile('my rows.csv', ['did,time,event,item']));
    await see(/^my rows\.csv cannot be read: it is not a TFRecord file/);
  });

  it('rebuilds in full, once that is confirmed', async () => {
    await open('system/generations');
    await button('Full rebuild').click();
    await see('Read every day again?');
    await button('Rebuild in full').click();
    await see('published generation 000002');
    await see('Every day was read. A full rebuild was asked for.');
    expect(await workspace.kindred.generations()).toMatchObject([{ active: true }, { id: '000001' }]);
  });

  it("counts the slider's users among the non-seeds, when the seeds are many", async () => {
    const options = { seeds: [...fans(0), ...fans(1)], size: '10%', method: 'similarity', name: 'Many' };
    const { jobId, report } = await workspace.kindred.extend(options);
    await open(`lookalikes/${jobId}`);
    await see('Size: the top 13%');
    await button(`Build it with ${Math.round(0.13 * (report.population - 600))} users`).waitFor();
  });

  it('asks for a key once the server has one, and downloads with it', async () => {
    const { key } = await workspace.kindred.keys.create({ name: 'analyst', scopes: ['read'] });
    await open('audiences');
    await field('API key').fill('wrong');
    await button('Connect').click();
    await see('The key is unknown');
    await expectAccessible();
    await field('API key').fill(key);
    await page.keyboard.press('Enter');
    await link(NAME).click();
    expect(await downloadLookalike()).toHaveLength(48);
    await button('Refresh').click();
    await see('This needs a key with the scope "write".');
  });
});
