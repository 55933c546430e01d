// The System screen's tab that downloads the network and the offline models, and trains the network on TFRecords.
import { Anchor, Button, FileButton, Group, Menu } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { ChevronDown, Download } from 'lucide-react';
import { Fragment, type ReactNode } from 'react';
import type { ModelName } from '../../../config/offline.js';
import type { DownloadKind } from '../../../shared/offline/exports.js';
import type { ListedModel } from '../../../shared/offline/versions.js';
import type { SystemStatus } from '../../status/status.js';
import { reload, useApi } from '../api/queries.js';
import { download, send } from '../api/request.js';
import { ago, count } from '../format.js';
import { hrefOf } from '../location.js';
import { DataTable, type Column } from '../parts/data-table.js';
import { Loaded, Problem } from '../parts/messages.js';
import { Note, Section } from '../parts/page.js';
import { RebuildState } from './rebuild.js';

const RECOMMENDATIONS = { recommendations: "Every user's top 10 items" };
const SIMILARITIES = { similarities: "Every item's 10 most similar" };

const TABLES: Record<ModelName, Partial<Record<DownloadKind, string>>> = {
  'matrix-factorization': {
    ...RECOMMENDATIONS,
    ...SIMILARITIES,
    'user-factors': 'User factors',
    'item-factors': 'Item factors',
  },
  'similar-items': { ...RECOMMENDATIONS, ...SIMILARITIES },
  word2vec: { ...RECOMMENDATIONS, ...SIMILARITIES },
  'cluster-by-dimension': { ...RECOMMENDATIONS, clusters: "Every user's clusters" },
  neighbours: { ...RECOMMENDATIONS, neighbours: "Every user's neighbours" },
};

const FORMATS = { csv: 'CSV', parquet: 'Parquet' };

export function ModelsTab({ status }: { status: SystemStatus }): ReactNode {
  return (
    <>
      <NetworkSection status={status} />
      <OfflineSection />
    </>
  );
}

function NetworkSection({ status }: { status: SystemStatus }): ReactNode {
  const isRebuilding = status.rebuild?.status === 'Running';
  const save = useMutation({ mutationFn: () => download('/exports/saved-model', 'saved-model.zip') });
  const train = useMutation({
    mutationFn(files: File[]) {
      const body = new FormData();
      for (const file of files) body.append('train-on', file);
      return send('/rebuild', { method: 'POST', body });
    },
    onSettled: reload,
  });
  return (
    <Section
      title="The network"
      about="It scores users for lookalikes. TensorFlow Serving loads it as a SavedModel. A network that is trained on TFRecords is deployed only if it beats this one."
    >
      <Group gap="xs">
        <Button leftSection={<Download size={16} />} loading={save.isPending} onClick={() => save.mutate()}>
          Download the SavedModel
        </Button>
        <FileButton
          key={train.submittedAt}
          multiple
          onChange={(files) => files.length > 0 && train.mutate(files)}
        >
          {(props) => (
            <Button {...props} variant="default" loading={train.isPending} disabled={isRebuilding}>
              Rebuild, training on TFRecords…
            </Button>
          )}
        </FileButton>
      </Group>
      <Problem error={save.error ?? train.error} />
      {(train.isSuccess || isRebuilding) && <RebuildState run={status.rebuild} />}
      {train.isSuccess && status.rebuild?.status === 'Finished' && (
        <Anchor size="sm" href={hrefOf('system', 'generations')}>
          See whether the new network was deployed
        </Anchor>
      )}
    </Section>
  );
}

function OfflineSection(): ReactNode {
  const query = useApi<ListedModel[]>('/models');
  const save = useMutation({
    mutationFn({ model, kind, format }: { model: ModelName; kind: string; format: string }) {
      const isRanked = kind in RECOMMENDATIONS || kind in SIMILARITIES;
      return download(
        `/exports/${kind}?format=${format}${isRanked ? `&model=${model}` : ''}`,
        `${kind}.${format}`,
      );
    },
  });
  const menuOf = ({ model }: ListedModel): ReactNode => (
    <Menu position="bottom-end" shadow="md" withInitialFocusPlaceholder={false}>
      <Menu.Target>
        <Button
          size="xs"
          variant="default"
          aria-label={`Download from ${model}`}
          loading={save.isPending && save.variables.model === model}
          rightSection={<ChevronDown size={14} />}
        >
          Download
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        {Object.entries(FORMATS).map(([format, formatName]) => (
          <Fragment key={format}>
            {format !== 'csv' && <Menu.Divider />}
            {Object.entries(TABLES[model]).map(([kind, label]) => (
              <Menu.Item key={kind} onClick={() => save.mutate({ model, kind, format })}>
                {label} ({formatName})
              </Menu.Item>
            ))}
          </Fragment>
        ))}
      </Menu.Dropdown>
    </Menu>
  );
  const columns: Column<ListedModel>[] = [
    { title: 'Model', cell: ({ model }) => model },
    { title: 'Trained', isDetail: true, cell: ({ createdAt }) => ago(createdAt) },
    { title: 'Users', isFigure: true, isDetail: true, cell: ({ users }) => count(users) },
    { title: 'Items', isFigure: true, isDetail: true, cell: ({ items }) => count(items) },
    { title: 'Export', isFigure: true, cell: menuOf },
  ];
  return (
    <Section title="Offline models" about="They recommend items, and find similar items and users.">
      <Loaded query={query}>
        {(models) => {
          const rows = models.filter(({ active }) => active);
          if (rows.length === 0)
            return <Note>None is trained. Turn one on under Settings, and rebuild.</Note>;
          return (
            <DataTable label="Offline models" columns={columns} rows={rows} keyOf={({ model }) => model} />
          );
        }}
      </Loaded>
      <Problem error={save.error} />
    </Section>
  );
}
