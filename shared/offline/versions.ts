// Stores, activates and rolls back the versions of an offline model. Each training is in
// offline/<model>/<version>/, and takes effect once the model's index lists it.
import { MODEL_NAMES, type ModelName } from '../../config/offline.js';
import { ifDamaged, KindredError } from '../errors.js';
import { pack, readPacked } from '../generation/pack.js';
import { readJson, writeJson, type Files } from '../ports/files.js';
import { stringCount } from '../profiles/strings.js';
import { withLock } from '../runtime/lock.js';
import { DamagedFile } from '../storage/damage.js';
import { FORMAT_VERSION } from '../storage/format.js';
import { nextNumbered } from '../storage/numbering.js';
import type { Tenant } from '../tenant/tenant.js';
import type { ModelManifest, Trained } from './model.js';

interface Index {
  formatVersion: number;
  /** The kept versions, oldest first. */
  versions: string[];
  /** The versions that have been activated, in that order. The last one is active now. */
  activated: string[];
}

export type ListedModel = ModelManifest & { active: boolean };

export function modelNamed(name: string): ModelName {
  const known = MODEL_NAMES.find((candidate) => candidate === name);
  if (known !== undefined) return known;
  throw new KindredError(
    'INVALID_ARGUMENT',
    `There is no model "${name.slice(0, 80)}". The models are: ${MODEL_NAMES.join(', ')}.`,
  );
}

export class ModelVersions<Name extends ModelName = ModelName> {
  private readonly folder: string;
  private readonly files: Files;

  constructor(
    private readonly tenant: Tenant,
    readonly name: Name,
  ) {
    this.folder = `offline/${name}`;
    this.files = tenant.files;
  }

  async active(): Promise<string | undefined> {
    return (await this.index()).activated.at(-1);
  }

  /** Newest first. */
  async list(): Promise<ListedModel[]> {
    const { versions, activated } = await this.index();
    const listed = versions.map(async (version) => ({
      ...(await this.manifest(version)),
      active: version === activated.at(-1),
    }));
    return (await Promise.all(listed)).reverse();
  }

  async manifest(version: string): Promise<ModelManifest> {
    const key = `${this.folder}/${version}/manifest.json`;
    const manifest = await readJson<ModelManifest>(this.files, key);
    if (manifest === undefined) throw new DamagedFile(this.files.locate(key));
    return manifest;
  }

  async load(version: string): Promise<Trained<Name>> {
    const key = `${this.folder}/${version}/model.bin`;
    const model = await readPacked<Trained<Name>>(this.files, key);
    if (model === undefined) throw new DamagedFile(this.files.locate(key));
    return model;
  }

  /** The files of the kept versions. */
  async keys(): Promise<string[]> {
    return (await this.index()).versions.flatMap((version) =>
      ['manifest.json', 'model.bin'].map((name) => `${this.folder}/${version}/${name}`),
    );
  }

  save(model: Trained<Name>, draft: Omit<ModelManifest, 'version'>): Promise<ListedModel> {
    return this.change(async (index) => {
      const version = nextNumbered(index.versions.at(-1));
      await this.files.write(`${this.folder}/${version}/model.bin`, pack(model));
      await writeJson(this.files, `${this.folder}/${version}/manifest.json`, { ...draft, version });
      index.versions.push(version);
      if (model.settings.activate) index.activated.push(version);
      return version;
    });
  }

  activate(version: string): Promise<ListedModel> {
    return this.change((index) => {
      const kept = index.versions.find((candidate) => Number(candidate) === Number(version));
      if (kept === undefined) {
        throw new KindredError(
          'NOT_FOUND',
          `The kept versions of ${this.name} are: ${index.versions.join(', ') || 'none'}.`,
        );
      }
      index.activated = [...index.activated.filter((other) => other !== kept), kept];
      return kept;
    });
  }

  rollback(): Promise<ListedModel> {
    return this.change(({ activated }) => {
      if (activated.length < 2)
        throw new KindredError('NO_PREVIOUS_MODEL', `No version of ${this.name} was active before this one.`);
      activated.pop();
      return activated[activated.length - 1];
    });
  }

  /** Deletes some versions. If the index is damaged, it is made again from the others' manifests. */
  drop(dropped: string[]): Promise<void> {
    return withLock(this.tenant.store, { name: `model ${this.name}` }, async () => {
      const index = (await this.index().catch(ifDamaged)) ?? (await this.indexOfStored());
      const [versions, activated] = [index.versions, index.activated].map((all) =>
        all.filter((one) => !dropped.includes(one)),
      );
      await writeJson(this.files, `${this.folder}/index.json`, { ...index, versions, activated });
      for (const version of dropped) await this.files.remove(`${this.folder}/${version}`);
    });
  }

  /** Returns every version that has a folder, including any that a killed training left. */
  async stored(): Promise<string[]> {
    return (await this.files.list(this.folder)).filter((name) => /^\d+$/.test(name));
  }

  /**
   * Rewrites a version without some users. If the version is unlisted or unreadable, this deletes its data and
   * returns false.
   */
  dropUsers(version: string, without: (model: Trained<Name>) => Promise<Trained<Name>>): Promise<boolean> {
    const key = `${this.folder}/${version}/model.bin`;
    return withLock(this.tenant.store, { name: `model ${this.name}` }, async () => {
      const isKept = (await this.index()).versions.includes(version);
      const before = isKept ? await this.load(version).catch(ifDamaged) : undefined;
      if (before === undefined) {
        await this.files.remove(key);
        return false;
      }
      const after = await without(before);
      if (stringCount(after.data.users) < stringCount(before.data.users))
        await this.files.write(key, pack(after));
      return true;
    });
  }

  /**
   * Edits the index under a lock, prunes old versions, and returns the version that `edit` names. The active
   * version and the one before it are pruned only if damaged.
   */
  private change(edit: (index: Index) => string | Promise<string>): Promise<ListedModel> {
    const { store, settings } = this.tenant;
    return withLock(store, { name: `model ${this.name}` }, async () => {
      const index = await this.index();
      const version = await edit(index);
      const manifest = await this.manifest(version);
      const kept = new Set([
        ...index.versions.slice(-settings.keepGenerations),
        ...index.activated.slice(-2),
      ]);
      for (const one of kept) if ((await this.manifest(one).catch(ifDamaged)) === undefined) kept.delete(one);
      const [versions, activated] = [index.versions, index.activated].map((all) =>
        all.filter((one) => kept.has(one)),
      );
      await writeJson(this.files, `${this.folder}/index.json`, { ...index, versions, activated });
      for (const name of await this.stored()) {
        if (!kept.has(name)) await this.files.remove(`${this.folder}/${name}`);
      }
      return { ...manifest, active: version === activated.at(-1) };
    });
  }

  private async index(): Promise<Index> {
    const index = await readJson<Index>(this.files, `${this.folder}/index.json`);
    return index ?? { formatVersion: FORMAT_VERSION, versions: [], activated: [] };
  }

  private async indexOfStored(): Promise<Index> {
    const index: Index = { formatVersion: FORMAT_VERSION, versions: [], activated: [] };
    for (const version of await this.stored()) {
      const manifest = await this.manifest(version).catch(ifDamaged);
      if (manifest !== undefined) index.versions.push(version);
      if (manifest?.settings.activate) index.activated.push(version);
    }
    return index;
  }
}

export async function listModels(tenant: Tenant): Promise<ListedModel[]> {
  return (await Promise.all(MODEL_NAMES.map((name) => new ModelVersions(tenant, name).list()))).flat();
}
