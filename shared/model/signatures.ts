// The model's serving signatures, which the predict route's metadata and the exported SavedModel share.

/** The size of a dimension that the request decides. */
export const ANY = -1;
export const PREDICT_METHOD = 'tensorflow/serving/predict';
/** One interval's counts by keyword index, such as `1:2,7:1`. Both JavaScript and TensorFlow match against it. */
export const COUNTS_PATTERN = String.raw`^(\d{1,9}:\d{1,9}(,\d{1,9}:\d{1,9})*)?$`;

export interface TensorSpec {
  dtype: 'DT_STRING' | 'DT_INT64' | 'DT_FLOAT';
  shape: number[];
}

export type Signature = Record<'inputs' | 'outputs', Record<string, TensorSpec>>;

const TEXT: TensorSpec = { dtype: 'DT_STRING', shape: [ANY] };

/** The fields of a train-ready row. The lists are [user][interval]. */
const COUNTS: Signature['inputs'] = {
  kwi_click_counts: { dtype: 'DT_STRING', shape: [ANY, ANY] },
  kwi_show_counts: { dtype: 'DT_STRING', shape: [ANY, ANY] },
  interval_starting_time: { dtype: 'DT_INT64', shape: [ANY, ANY] },
  age: TEXT,
  gender: TEXT,
};

/** Those with `user` in their name read a stored profile, so a SavedModel does not have them. */
export const SIGNATURE_NAMES = ['serving_default', 'keyword', 'user', 'user_keyword'] as const;
export type SignatureName = (typeof SIGNATURE_NAMES)[number];

export function signaturesOf(keywords: number): Record<SignatureName, Signature> {
  const every: Signature['outputs'] = { chances: { dtype: 'DT_FLOAT', shape: [ANY, keywords] } };
  const one: Signature['outputs'] = { chance: { dtype: 'DT_FLOAT', shape: [ANY] } };
  return {
    serving_default: { inputs: COUNTS, outputs: every },
    keyword: { inputs: { ...COUNTS, keyword: TEXT }, outputs: one },
    user: { inputs: { did: TEXT }, outputs: every },
    user_keyword: { inputs: { did: TEXT, keyword: TEXT }, outputs: one },
  };
}
