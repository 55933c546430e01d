// The menu that downloads a job's audiences.
import { Button, Menu } from '@mantine/core';
import { ChevronDown, Download } from 'lucide-react';
import { Fragment, type ReactNode } from 'react';
import { counted } from '../format.js';

const FORMS = [
  { query: '', ending: '.csv', label: 'Ids and scores (CSV)' },
  { query: '?format=xlsx', ending: '.xlsx', label: 'For a spreadsheet (xlsx)' },
  { query: '?form=meta', ending: '-meta.csv', label: 'For Meta Custom Audiences' },
  { query: '?form=google', ending: '-google.csv', label: 'For Google Customer Match' },
];

export interface Wanted {
  route: string;
  fileName: string;
}

interface DownloadMenuProps {
  urls: string[];
  audiences: { name: string; size: number }[];
  holdout?: string;
  isBusy: boolean;
  onChoose: (wanted: Wanted) => void;
}

/** Returns the size in an audience's name: `extended-audience-1-5p` becomes `1-5%`. */
export const sizeOf = (audienceName: string): string =>
  audienceName.replace('extended-audience-', '').replace(/p$/, '%');

export function DownloadMenu({ urls, audiences, holdout, isBusy, onChoose }: DownloadMenuProps): ReactNode {
  return (
    <Menu position="bottom-end" shadow="md" withInitialFocusPlaceholder={false}>
      <Menu.Target>
        <Button
          loading={isBusy}
          leftSection={<Download size={16} />}
          rightSection={<ChevronDown size={16} />}
        >
          Download
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        {audiences.map(({ name, size }, at) => (
          <Fragment key={name}>
            <Menu.Label>
              Top {sizeOf(name)} · {counted(size, 'user')}
              {holdout && `, less ${holdout} held out`}
            </Menu.Label>
            {FORMS.map(({ query, ending, label }) => (
              <Menu.Item
                key={ending}
                onClick={() => onChoose({ route: urls[at] + query, fileName: name + ending })}
              >
                {label}
              </Menu.Item>
            ))}
          </Fragment>
        ))}
      </Menu.Dropdown>
    </Menu>
  );
}
