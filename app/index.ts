// The library's entry point: `openKindred`, `simulate`, the errors and the public types.
export { openKindred, type Kindred, type OpenOptions } from './kindred.js';
export {
  simulate,
  type ShopSimulation,
  type SimulateOptions,
  type Simulation,
} from '../batch/simulate/simulate.js';
export { ERRORS, KindredError, type ErrorCode } from '../shared/errors.js';

export type { ExportKind, ExportResult } from './operations/exports/write.js';
export type { ExportOptions } from '../shared/offline/exports.js';
export type { FileMapping, ImportOptions, ImportResult, RowCounts } from '../batch/import/import.js';
export type { RebuildOptions } from '../batch/rebuild/rebuild.js';
export type { StepListeners } from '../batch/rebuild/step-log.js';
export type { Method, Settings, SettingsInput } from '../config/schema.js';
export type { Audience, Member } from '../serving/lookalike/audience.js';
export type { Report } from '../serving/lookalike/report/schema.js';
export type { JobSummary, StatusOf as JobStatus } from '../serving/jobs/job.js';
export type { GoalReport } from '../serving/goals/report/schema.js';
export type { Goal, Outcome } from '../shared/goals/goal.js';
export type { PredictOptions, PredictResult } from './operations/predict.js';
export type { ListedGeneration } from '../shared/generation/list.js';
export type { Manifest, Metrics, Step } from '../shared/generation/manifest.js';
export type { Reading } from '../shared/generation/reading.js';
export type { OnProgress } from '../shared/runtime/progress.js';
export type { RuntimeSettings } from '../shared/settings/runtime.js';
export type { Demo } from './operations/demo.js';
export type { ExtendOptions, ExtendResult, IdSource } from './operations/extend.js';
export type { Role } from './names.js';
export type { Published } from './operations/publishing.js';
export type { ServeOptions, Server } from './server/serve.js';
export type { ValidateOptions, Validation } from './operations/validate.js';
export type { User } from '../serving/users/lookup.js';
export type { Erasure } from '../serving/erasure/erase.js';
export type { AccessReport, NamedPerson } from '../serving/access-requests/request.js';
export type { Receipt } from '../shared/events/receipt.js';
export type { Backup, BackupOptions } from './operations/backup/backup.js';
export type { RestoreOptions } from './operations/backup/restore.js';
export type { Moved } from './operations/move/move.js';
export type { Finding } from '../serving/status/findings.js';
export type { DoctorOptions } from './operations/doctor/storage.js';
export type { AudienceDetails, AudienceSummary } from '../serving/audiences/manage.js';
export type { Experiment } from '../serving/members/entries.js';
export type { MeasuredGroup, Measurement } from '../shared/measure/schema.js';
export type { PublishedSummary } from '../serving/published/manage.js';
export type { MeasureOptions } from './operations/measure.js';
export type { Reach, ReachQuery } from '../serving/audiences/reach.js';
export type { UserAudiences } from '../serving/audiences/user-audiences.js';
export type { Condition, Rule } from '../shared/audiences/rule.js';
export type { AudienceMembers, Audiences } from './operations/audiences.js';
export type { DemographicsReport, TrainedReport } from '../shared/demographics/report.js';
export type { ModelName, ModelSettings } from '../config/offline.js';
export type { Cluster } from '../serving/offline/clusters.js';
export type {
  ItemQuery,
  Neighbours,
  Recommendations,
  SimilarItems,
  UserQuery,
} from '../serving/offline/queries.js';
export type { Accuracy, Evaluation } from '../shared/offline/model.js';
export type { ListedModel } from '../shared/offline/versions.js';
export type { Models, TrainOptions } from './operations/models.js';
export type { Key, NewKey, Scope } from '../serving/access/keys.js';
export type { AuditEntry } from '../shared/tenant/audit.js';
export type { SyncOptions, Syncs } from './operations/syncs.js';
export type { ListedDestination, Sync, SyncRequest, SyncRun } from '../serving/delivery/schema.js';
export type { ApiKeys } from './operations/keys.js';
export type { FormCounts, UploadForm } from '../serving/identities/upload-form.js';
export type { Form } from '../shared/identities/kinds.js';
