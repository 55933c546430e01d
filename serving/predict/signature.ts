// Describes the model's signatures in the format of TensorFlow Serving's metadata.
import {
  PREDICT_METHOD,
  signaturesOf,
  type Signature,
  type TensorSpec,
} from '../../shared/model/signatures.js';

function tensorInfos(tensors: Record<string, TensorSpec>): object {
  const infos = Object.entries(tensors).map(([name, { dtype, shape }]) => {
    const dim = shape.map((size) => ({ size: String(size), name: '' }));
    return [name, { dtype, tensor_shape: { dim, unknown_rank: false }, name }] as const;
  });
  return Object.fromEntries(infos);
}

/** The route's default signature takes the inputs of all the others, and answers with `chance` if given a keyword. */
function routeSignatures(keywords: number): Record<string, Signature> {
  const signatures = signaturesOf(keywords);
  const { serving_default: byCounts, user_keyword: byUser } = signatures;
  const inputs = { ...byUser.inputs, ...byCounts.inputs };
  const outputs = { ...byCounts.outputs, ...byUser.outputs };
  return { ...signatures, serving_default: { inputs, outputs } };
}

export function signatureDefs(keywords: number): object {
  const described = Object.entries(routeSignatures(keywords)).map(
    ([name, { inputs, outputs }]) =>
      [
        name,
        { inputs: tensorInfos(inputs), outputs: tensorInfos(outputs), method_name: PREDICT_METHOD },
      ] as const,
  );
  return { signature_def: Object.fromEntries(described) };
}
