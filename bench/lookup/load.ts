// A load generator for GET requests. It writes to sockets itself, as Node's HTTP client would use more of the cores
// than the servers do.
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { createHistogram } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';

const CONNECTIONS = 64;

export interface Load {
  url: string;
  paths: string[];
  seconds: number;
  /** Requests are due by the clock, and a delay counts from then. Without it, each answer is followed by a request. */
  perSecond?: number;
}

export interface Answers {
  perSecond: number;
  /** In milliseconds. */
  p50: number;
  p99: number;
}

export async function sendLoad({ url, paths, seconds, perSecond }: Load): Promise<Answers> {
  const { host, hostname, port } = new URL(url);
  const requests = paths.map((path) => Buffer.from(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`));
  const delays = createHistogram();
  const idle: Socket[] = [];
  const dueTimes = new Map<Socket, number>();
  let [sent, failed, started] = [0, 0, 0];

  const sendDue = (): void => {
    const now = performance.now();
    while (idle.length > 0 && now < started + 1000 * seconds) {
      const due = perSecond === undefined ? now : started + (1000 * sent) / perSecond;
      if (due > now) return;
      const socket = idle.pop() as Socket;
      dueTimes.set(socket, due);
      socket.write(requests[sent++ % requests.length]);
    }
  };
  const open = async (): Promise<Socket> => {
    const socket = connect({ host: hostname, port: Number(port), noDelay: true }).setEncoding('latin1');
    let answer = '';
    socket.on('data', (text: string) => {
      answer += text;
      if (!isWhole(answer)) return;
      if (!answer.startsWith('HTTP/1.1 200')) failed++;
      answer = '';
      delays.record(Math.ceil(1000 * (performance.now() - (dueTimes.get(socket) ?? 0))));
      idle.push(socket);
      sendDue();
    });
    await once(socket, 'connect');
    return socket;
  };

  idle.push(...(await Promise.all(Array.from({ length: CONNECTIONS }, open))));
  started = performance.now();
  while (performance.now() < started + 1000 * seconds || idle.length < CONNECTIONS) {
    sendDue();
    await sleep(1);
  }
  for (const socket of idle) socket.destroy();
  if (failed > 0) throw new Error(`${failed} requests failed.`);
  return { perSecond: sent / seconds, p50: delays.percentile(50) / 1000, p99: delays.percentile(99) / 1000 };
}

function isWhole(answer: string): boolean {
  const bodyStart = answer.indexOf('\r\n\r\n') + 4;
  return bodyStart >= 4 && answer.length >= bodyStart + Number(/content-length: (\d+)/i.exec(answer)?.[1]);
}
