// What an extension runs on worker threads.
export { joinLiveShards, liveRows } from './live-shard.js';
export { explain } from './report/explain.js';
export { fitFold } from './scoring/cross-validation.js';
export { gatherExamples } from './scoring/examples.js';
export { describePopulation } from './scoring/population.js';
export { scoreShard } from './scoring/scorer.js';
export { settleScorer } from './scoring/settle.js';
export { matchList } from './seeds/seed-reader.js';
export { audienceLines } from './selection/audience-file.js';
export { chooseAudiences } from './selection/choose.js';
