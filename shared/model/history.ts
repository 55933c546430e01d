import { attributePosition, type Catalog } from '../profiles/catalog.js';
import { KeywordCounter } from '../profiles/keyword-counts.js';
import { attributeCode, intervalEnd, type Profiles } from '../profiles/profiles.js';
import { unpackStrings } from '../profiles/strings.js';
import { ACTIVITY_INPUTS, inputSize, type Vocabulary } from './model.js';

export const HISTORY_INTERVALS = 10;
/** Each interval counts this much of the one after it. */
const DECAY = 0.9;

/** A model's view of one user, as the inputs that are not zero. It is reused from user to user. */
export class History {
  readonly inputs: Uint32Array;
  readonly weights: Float32Array;
  count = 0;
  private readonly counter: KeywordCounter;
  private readonly keywordCount: number;
  private readonly demographics: { position: number; inputByCode: number[] }[];

  constructor(vocabulary: Vocabulary, catalog: Catalog) {
    this.inputs = new Uint32Array(inputSize(vocabulary));
    this.weights = new Float32Array(inputSize(vocabulary));
    this.counter = new KeywordCounter(catalog, vocabulary.keywords);
    this.keywordCount = vocabulary.keywords.length;
    const firstAge = 2 * this.keywordCount + ACTIVITY_INPUTS;
    this.demographics = [
      demographicInputs(catalog, 'age', vocabulary.ages, firstAge),
      demographicInputs(catalog, 'gender', vocabulary.genders, firstAge + vocabulary.ages.length),
    ];
  }

  /** Reads the user's last intervals, starting at entry `from`. Training passes an earlier start. */
  read({ users, activity }: Profiles, user: number, from = activity.offsets[user]): void {
    const { counter, keywordCount } = this;
    const end = activity.offsets[user + 1];
    let [clicks, shows, intervals, weight] = [0, 0, 0, 1];
    counter.clear();
    for (let entry = from; entry < end && intervals < HISTORY_INTERVALS; intervals++, weight *= DECAY) {
      const next = intervalEnd(activity, entry, end);
      counter.add(activity, entry, next, weight);
      for (; entry < next; entry++) {
        clicks += weight * activity.clicks[entry];
        shows += weight * activity.shows[entry];
      }
    }

    this.count = 0;
    for (const keyword of counter.keywords()) {
      this.setCount(keyword, counter.clicks[keyword]);
      this.setCount(keywordCount + keyword, counter.shows[keyword]);
    }
    this.setCount(2 * keywordCount, clicks);
    this.setCount(2 * keywordCount + 1, shows);
    this.setCount(2 * keywordCount + 2, intervals);
    for (const { position, inputByCode } of this.demographics) {
      const input = inputByCode[attributeCode(users, position, user)] ?? -1;
      if (input >= 0) this.set(input, 1);
    }
  }

  private setCount(input: number, count: number): void {
    if (count > 0) this.set(input, Math.log1p(count));
  }

  private set(input: number, weight: number): void {
    this.inputs[this.count] = input;
    this.weights[this.count++] = weight;
  }
}

function demographicInputs(
  catalog: Catalog,
  name: string,
  known: string[],
  firstInput: number,
): { position: number; inputByCode: number[] } {
  const position = attributePosition(catalog, name);
  const values = position < 0 ? [] : unpackStrings(catalog.attributes[position].values);
  return {
    position,
    inputByCode: values.map((value) => (known.includes(value) ? firstInput + known.indexOf(value) : -1)),
  };
}
