// The screen of one lookalike or goal: its progress while it runs, and then its report.
import { Button, SimpleGrid } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { RefreshCw } from 'lucide-react';
import type { ReactNode } from 'react';
import type { JobDetails, JobStatus } from '../../jobs/job.js';
import type { Report } from '../../lookalike/report/schema.js';
import type { Choices } from '../../lookalike/request.js';
import { QUICK_POLL_MS, useApi, useLookalikes } from '../api/queries.js';
import { download, path } from '../api/request.js';
import { listedJob } from '../audiences/listed.js';
import { PublishSection } from '../audiences/publish-section.js';
import { CampaignSteps } from '../campaign/campaign-steps.js';
import { ago, count, counted, dateText, percent } from '../format.js';
import { GoalEvidence, GoalVerdict } from '../goal/goal-result.js';
import { goTo, hrefOf } from '../location.js';
import { DataList } from '../parts/figures.js';
import { Loaded, Problem, StageProgress, Warnings } from '../parts/messages.js';
import { Page, Section } from '../parts/page.js';
import { DeleteLookalike, nameOf, useRefresh } from './actions.js';
import { DownloadMenu, sizeOf, type Wanted } from './download-menu.js';
import { LiftSection } from './lift-section.js';
import { ClusterSection, CompositionSection, FeatureSection } from './portrait.js';
import { curveOf, ownPoint, testedOn, Verdict } from './verdict.js';

type Finished = Extract<JobStatus, { status: 'Finished' }>;

/** The curve is in shares of the non-seeds, and a size in shares of all users. Below this, the two are about equal. */
const MAX_SEED_SHARE = 0.1;

export function ResultScreen({ id }: { id: string }): ReactNode {
  const job = useApi<JobDetails>(path`/lookalike/jobs/${id}`);
  const status = useApi<JobStatus>(path`/lookalike/status/${id}`, {
    every: (latest) => latest?.status === 'Running' && QUICK_POLL_MS,
  });
  return (
    <Loaded query={job}>
      {(details) => (
        <Loaded query={status}>
          {(known) =>
            known.status === 'Finished' ? (
              <Result job={details} {...known} />
            ) : (
              <Unfinished job={details} status={known} />
            )
          }
        </Loaded>
      )}
    </Loaded>
  );
}

function Unfinished({ job, status }: { job: JobDetails; status: Exclude<JobStatus, Finished> }): ReactNode {
  return (
    <Page title={nameOf(job)} actions={<DeleteLookalike job={job} onDone={() => goTo('audiences')} />}>
      {status.status === 'Running' ? (
        <Section title="Building your audience" about="You can leave this page. It will be under Audiences.">
          <StageProgress {...status} />
        </Section>
      ) : (
        <Section title="The audience could not be built">
          <Problem error={status.error} />
          <Button component="a" href={hrefOf(job.goal ? 'new-goal' : 'new-lookalike')} mr="auto">
            Start again
          </Button>
        </Section>
      )}
    </Page>
  );
}

function Result({
  job,
  report,
  urls,
  finishedAt,
  refreshError,
  experiments,
}: Finished & { job: JobDetails }): ReactNode {
  const id = job['job-id'];
  const refresh = useRefresh();
  const saving = useMutation({ mutationFn: ({ route, fileName }: Wanted) => download(route, fileName) });
  const actions = (
    <>
      <DownloadMenu
        urls={urls}
        audiences={report.audiences}
        holdout={job.holdout}
        isBusy={saving.isPending}
        onChoose={saving.mutate}
      />
      <Button
        variant="default"
        leftSection={<RefreshCw size={16} />}
        loading={refresh.isPending}
        onClick={() => refresh.mutate(id)}
      >
        Refresh
      </Button>
      <DeleteLookalike job={job} onDone={() => goTo('audiences')} />
    </>
  );
  const about = `${job.goal ? 'Goal' : 'Lookalike'} · built ${ago(finishedAt)}${job.refresh ? ' · refreshed after each rebuild' : ''}`;
  return (
    <Page title={nameOf(job)} about={about} actions={actions}>
      <Problem error={saving.error} title="It could not be downloaded" />
      <Warnings warnings={saving.data ?? []} />
      <Problem
        error={refresh.error ?? refreshError}
        title="The last refresh failed, so this is the audience before it"
      />
      {'goal' in report ? <GoalVerdict {...report} /> : <Verdict report={report} />}
      <Warnings warnings={report.warnings} />
      <CampaignSteps audience={listedJob(job)} experiment={experiments?.[0]} />
      {'goal' in report ? (
        <GoalEvidence id={id} name={nameOf(job)} report={report} />
      ) : (
        <LookalikeEvidence id={id} name={nameOf(job)} report={report} />
      )}
      <CompositionSection {...report} />
      <PublishSection id={id} sizes={report.audiences.map(({ name }) => sizeOf(name))} />
      <Recipe job={job} report={report} />
    </Page>
  );
}

function LookalikeEvidence({ id, name, report }: { id: string; name: string; report: Report }): ReactNode {
  const { population, eligible, seeds } = report;
  const hasFewSeeds = seeds.matched < MAX_SEED_SHARE * population;
  const ranked = hasFewSeeds ? population : population - seeds.matched;
  const reachOf = (share: number): number =>
    Math.min(eligible, Math.max(1, Math.round((ranked * share) / 100)));
  return (
    <>
      <LiftSection
        {...{ id, name, reachOf }}
        kind="lookalike"
        about="The further you reach, the less alike people are."
        curve={curveOf(report).map((point) => ({ ...point, baseline: point.mostActive }))}
        audiences={report.audiences}
        first={ownPoint(report, ranked)?.percent}
        sizeAt={(share) => (hasFewSeeds ? `${share}%` : String(reachOf(share)))}
        baseline="most active users"
        found={testedOn(report)}
      />
      <SimpleGrid cols={{ base: 1, sm: 2 }} spacing="lg">
        <FeatureSection {...report} />
        <ClusterSection {...report} />
      </SimpleGrid>
    </>
  );
}

function methodText({ blend = {}, method }: Report): string {
  const parts = Object.entries(blend).filter(([, share]) => share > 0);
  return parts.map(([name, share]) => `${name} ${percent(share, 0)}`).join(', ') || method;
}

function Recipe({
  job: { lists, choices },
  report,
}: {
  job: JobDetails;
  report: Finished['report'];
}): ReactNode {
  const jobNames = new Map(useLookalikes().data?.map((job) => [job['job-id'], nameOf(job)]));
  const sources = (role: string, groups: Choices['within'] = []): string =>
    [...lists.filter((list) => list.role === role).map(({ name }) => name.replace(/^.*[/\\]/, '')), groups]
      .flat()
      .map((name) => jobNames.get(name) ?? name)
      .join(', ');
  const filters = Object.entries(choices.filters ?? {}).map(([name, filter]) => {
    const isLikely = typeof filter === 'object' && !Array.isArray(filter);
    const text = `${name} is ${[isLikely ? filter.values : filter].flat().join(' or ')}`;
    return isLikely ? `${text}, at least ${Math.round(1000 * filter.minProbability) / 10}% likely` : text;
  });
  const rows = [
    'goal' in report
      ? ['Goal', `${report.question}, from ${dateText(report.from)}`]
      : ['Seeds', sources('seeds', choices.seedsFrom) + (report.seeds.weighted ? ', weighted by value' : '')],
    ['Filters', filters.join('; ')],
    ['Only people in', sources('within', choices.within)],
    ['Left out', sources('exclude', choices.excludeFrom)],
    ['Unlike', sources('negative', choices.negativeFrom)],
    ['Mix kept', choices.keepMix ?? ''],
    ['Chosen from', `${count(report.eligible)} eligible users`],
    ['Method', 'goal' in report ? '' : methodText(report)],
    ['Generation', report.generation],
    ['Live events', report.liveUsers > 0 ? `of ${counted(report.liveUsers, 'user')}` : ''],
  ];
  return (
    <Section title="How it was made">
      <DataList rows={rows.filter(([, value]) => value !== '')} />
    </Section>
  );
}
