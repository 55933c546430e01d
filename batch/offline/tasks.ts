// What training an offline model runs on worker threads.
export { compareFriends } from '../../shared/kernels/nearest.js';
export { prepareFactors, solveRows } from './als.js';
export { fitClusters } from './clusters.js';
export { measure, splitByDays } from './evaluate.js';
export { interactionsOf } from './interactions.js';
export { distinctVectors, expandLists } from './neighbours/distinct.js';
export { searchExactly } from './neighbours/exact.js';
export { friendsOf, searchGraph } from './neighbours/hnsw.js';
export { findJaccards, indexItems } from './neighbours/jaccard.js';
export { hashTables, mergeLists } from './neighbours/lsh.js';
export { userVectors } from './neighbours/vectors.js';
export { findSimilarItems, prepareCosines } from './similar-items.js';
export { fitWords } from './word2vec.js';
