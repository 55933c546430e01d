// The names of the server's roles and of the exports. They stand alone so that the command line can list them
// cheaply.
export const ROLES = ['api', 'worker', 'stream', 'archiver', 'scheduler'] as const;
export type Role = (typeof ROLES)[number];

export const EXPORT_KINDS = [
  'scores',
  'train-ready',
  'logs',
  'tfrecords',
  'model',
  'saved-model',
  'word2vec',
  'recommendations',
  'similarities',
  'user-factors',
  'item-factors',
  'neighbours',
  'clusters',
] as const;
