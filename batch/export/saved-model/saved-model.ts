// Turns a model into the files of a TensorFlow SavedModel. The weights are constants, so there is no checkpoint.
import { PRIOR_CLICKS } from '../../../shared/model/inference.js';
import { HIDDEN_UNITS, inputSize, type Predictor, type Vocabulary } from '../../../shared/model/model.js';
import { signaturesOf } from '../../../shared/model/signatures.js';
import { tabulate, type NetworkTable } from '../../../shared/model/tabulate.js';
import type { ItemCatalog } from '../../../shared/profiles/items.js';
import { unpackStrings } from '../../../shared/profiles/strings.js';
import { Graph, type Tensor } from './graph.js';
import { historyGraph } from './history.js';
import { encodeSavedModel } from './protos.js';

/** Returns the files by their paths in a version's folder. The catalog says which keyword an index stands for. */
export function savedModelFiles(
  predictor: Predictor,
  catalog: Pick<ItemCatalog, 'keywords' | 'keywordIndexes'>,
): Record<string, Uint8Array> {
  const { vocabulary } = predictor;
  const indexOf = new Map(
    unpackStrings(catalog.keywords).map((name, at) => [name, catalog.keywordIndexes[at]]),
  );
  const keywordIndexes = vocabulary.keywords.map((name) => indexOf.get(name) ?? null);
  const { serving_default, keyword } = signaturesOf(vocabulary.keywords.length);

  const graph = new Graph();
  const given = Object.fromEntries(
    Object.entries(keyword.inputs).map(([name, spec]) => [name, graph.placeholder(name, spec)]),
  );
  const { clicks, inputs } = historyGraph(graph, given, vocabulary, keywordIndexes);
  const chances =
    predictor.kind === 'din'
      ? networkChances(graph, inputs, vocabulary, tabulate(vocabulary, predictor.weights))
      : shareChances(graph, clicks, predictor.populationShares);
  graph.output('chances', chances);
  graph.output('chance', chanceOfKeyword(graph, chances, given.keyword, vocabulary.keywords));
  return {
    'saved_model.pb': encodeSavedModel(graph.nodes, { serving_default, keyword }),
    'assets.extra/vocabulary.json': Buffer.from(`${JSON.stringify({ ...vocabulary, keywordIndexes })}\n`),
  };
}

function networkChances(graph: Graph, inputs: Tensor, vocabulary: Vocabulary, network: NetworkTable): Tensor {
  const keywords = vocabulary.keywords.length;
  const floats = (values: ArrayLike<number>, shape?: number[]): Tensor =>
    graph.numbers('DT_FLOAT', values, shape);
  const table = floats(network.table, [inputSize(vocabulary), keywords * HIDDEN_UNITS]);
  const sums = graph.apply('MatMul', graph.cast(inputs, 'DT_FLOAT'), table);
  const hidden = graph.apply('Relu', graph.apply('Add', sums, floats(network.base)));
  const output = floats(network.output, [HIDDEN_UNITS, 1]);
  const outputs = graph.apply('MatMul', graph.reshape(hidden, [-1, HIDDEN_UNITS]), output);
  const logits = graph.apply('Add', graph.reshape(outputs, [-1, keywords]), floats(network.keywordBias));
  return graph.apply('Sigmoid', logits);
}

function shareChances(graph: Graph, clicks: Tensor, populationShares: number[]): Tensor {
  const prior = graph.numbers(
    'DT_DOUBLE',
    populationShares.map((share) => PRIOR_CLICKS * share),
  );
  const total = graph.apply('Add', graph.reduceRows('Sum', clicks), PRIOR_CLICKS);
  return graph.cast(graph.apply('RealDiv', graph.apply('Add', clicks, prior), total), 'DT_FLOAT');
}

function chanceOfKeyword(graph: Graph, chances: Tensor, keyword: Tensor, keywords: string[]): Tensor {
  const isAsked = graph.cast(
    graph.compare('Equal', graph.column(keyword), graph.texts(keywords)),
    'DT_FLOAT',
  );
  const chance = graph.reshape(graph.reduceRows('Sum', graph.apply('Mul', chances, isAsked)), [-1]);
  const isKnown = graph.compare('Greater', graph.reduceRows('Sum', isAsked), 0);
  return graph.checked(
    chance,
    isKnown,
    'The model has no such keyword. assets.extra/vocabulary.json lists them.',
  );
}
