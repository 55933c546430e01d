import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { KAFKA_JARS } from './jars.js';
import { HOST, freePort, isOnPath, makeCertificate, run, startServer, tempFolder } from './process.js';

const JAVA_OPTIONS = [
  '-Xmx512m',
  // The quick compiler alone and the simplest collector start soonest on few cores.
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-XX:-UsePerfData',
  '-Djava.net.preferIPv4Stack=true',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  `--class-path=${join(KAFKA_JARS, '*')}`,
];

const SETTINGS = {
  'process.roles': 'broker,controller',
  'node.id': 1,
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'PLAINTEXT',
  'listener.security.protocol.map': 'CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL',
  'auto.create.topics.enable': false,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 500,
  'offsets.topic.num.partitions': 1,
  'offsets.topic.replication.factor': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  // The default of 128 MiB would take a quarter of the heap.
  'log.cleaner.dedupe.buffer.size': 8 * 2 ** 20,
  'log.cleaner.backoff.ms': 200,
  // A restarted broker may have to wait until the session of the killed one has run out.
  'broker.session.timeout.ms': 4000,
  'broker.heartbeat.interval.ms': 250,
};

export function isKafkaInstalled() {
  return existsSync(KAFKA_JARS) && isOnPath('java');
}

/** Starts one KRaft node. With `secure`, it also has a SASL_SSL listener that takes PLAIN and SCRAM-SHA-512. */
export async function startKafka({ secure = false } = {}) {
  if (!isKafkaInstalled()) throw new Error('Kafka is not installed. Run: node test/services/install.js');
  const folder = tempFolder('kafka');
  const broker = `${HOST}:${await freePort()}`;
  const controller = `${HOST}:${await freePort()}`;
  const sasl = secure ? await secureListener(folder) : undefined;
  const listeners = [`PLAINTEXT://${broker}`, ...(sasl ? [sasl.listener] : [])];

  const cluster = { id: randomBytes(16).toString('base64url'), voters: `1@${controller}` };
  const settings = {
    ...sasl?.settings,
    listeners: [...listeners, `CONTROLLER://${controller}`].join(),
    'advertised.listeners': listeners.join(),
  };
  const file = writeSettings(folder, cluster, settings);
  const flags = [
    `--cluster-id=${cluster.id}`,
    `--config=${file}`,
    ...(sasl ? ['--add-scram', sasl.user] : []),
  ];
  await runTool('kafka.tools.StorageTool', ['format', ...flags]);
  return {
    ...(await startNode(file, folder, broker)),
    brokers: [broker],
    secure: sasl?.access,
    consoleProduce: (topic, lines, compression = 'none') => consoleProduce(broker, topic, lines, compression),
    /** The file that holds the first messages of a topic's first partition. */
    firstSegment: (topic) => join(folder, 'data', `${topic}-0`, `${'0'.repeat(20)}.log`),
    messagesOf: (topic) => messagesOf(broker, topic),
    limitProducers: (bytesPerSecond) => limitProducers(broker, bytesPerSecond),
    addBroker: () => addBroker(cluster),
  };
}

function writeSettings(folder, cluster, own) {
  const file = join(folder, 'server.properties');
  const settings = {
    ...SETTINGS,
    'log.dirs': join(folder, 'data'),
    'controller.quorum.voters': cluster.voters,
    ...own,
  };
  writeFileSync(
    file,
    Object.entries(settings)
      .map(([key, value]) => `${key}=${value}\n`)
      .join(''),
  );
  return file;
}

function startNode(file, folder, broker) {
  return startServer(['java', ...JAVA_OPTIONS, 'kafka.Kafka', file], folder, () => probe(broker));
}

async function addBroker(cluster) {
  const [id, folder, broker] = [2, tempFolder('kafka'), `${HOST}:${await freePort()}`];
  const settings = { 'process.roles': 'broker', 'node.id': id, listeners: `PLAINTEXT://${broker}` };
  const file = writeSettings(folder, cluster, settings);
  // All that the storage tool writes for a broker that is no controller.
  mkdirSync(join(folder, 'data'));
  writeFileSync(
    join(folder, 'data', 'meta.properties'),
    `version=1\ncluster.id=${cluster.id}\nnode.id=${id}\n`,
  );
  return { id, ...(await startNode(file, folder, broker)) };
}

async function secureListener(folder) {
  const broker = `${HOST}:${await freePort()}`;
  const { keyFile, certFile } = await makeCertificate(folder);
  const keystore = join(folder, 'keystore.pem');
  writeFileSync(keystore, readFileSync(keyFile, 'utf8') + readFileSync(certFile, 'utf8'));
  const username = 'kindred';
  const password = randomUUID();
  return {
    listener: `SASL_SSL://${broker}`,
    user: `SCRAM-SHA-512=[name=${username},password=${password}]`,
    access: { brokers: [broker], caFile: certFile, username, password },
    settings: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': keystore,
      'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
      'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config':
        'org.apache.kafka.common.security.scram.ScramLoginModule required;',
      'listener.name.sasl_ssl.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required user_${username}="${password}";`,
    },
  };
}

/** Asks for a group's offsets, because the coordinator is the last part of a broker to be ready. */
async function probe(broker) {
  const { Kafka, logLevel } = kafkajs;
  const retry = { retries: 0 };
  const admin = new Kafka({ brokers: [broker], logLevel: logLevel.NOTHING, retry }).admin({ retry });
  try {
    await admin.connect();
    // With no retries, kafkajs has to know the brokers before it looks for a coordinator.
    await admin.describeCluster();
    await admin.fetchOffsets({ groupId: 'readiness-probe' });
  } finally {
    await admin.disconnect();
  }
}

async function consoleProduce(broker, topic, lines, compression) {
  // Without --compression-codec the tool sets "none", whatever a producer property says.
  const args = ['--bootstrap-server', broker, '--topic', topic, '--compression-codec', compression];
  const input = lines.map((line) => `${line}\n`).join('');
  const { stderr } = await runTool('org.apache.kafka.tools.ConsoleProducer', args, input);
  // The tool logs a failed send and still exits with 0.
  if (/\bERROR\b/.test(stderr)) throw new Error(`The console producer failed:\n${stderr}`);
}

/** All that a topic has now, with the values and the headers as text. */
async function messagesOf(broker, topic) {
  const client = new kafkajs.Kafka({ brokers: [broker], logLevel: kafkajs.logLevel.NOTHING });
  const [admin, consumer] = [
    client.admin(),
    client.consumer({ groupId: randomUUID(), maxWaitTimeInMs: 100 }),
  ];
  try {
    const count = (await admin.fetchTopicOffsets(topic)).reduce((sum, { high }) => sum + Number(high), 0);
    const messages = [];
    await consumer.subscribe({ topics: [topic], fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => void messages.push(message) });
    while (messages.length < count) await sleep(25);
    return messages.map(({ value, headers }) => ({
      value: String(value),
      ...Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, String(text)])),
    }));
  } finally {
    await Promise.all([admin.disconnect(), consumer.disconnect()]);
  }
}

function limitProducers(broker, bytesPerSecond) {
  const quota = ['--add-config', `producer_byte_rate=${bytesPerSecond}`, '--entity-type', 'clients'];
  return runTool('org.apache.kafka.tools.ConfigCommand', [
    '--bootstrap-server',
    broker,
    '--alter',
    ...quota,
    '--entity-default',
  ]);
}

function runTool(mainClass, args, input = '') {
  const running = run('java', [...JAVA_OPTIONS, mainClass, ...args], { timeout: 120_000 });
  // A tool that exits early breaks the pipe, and its own message says more.
  running.child.stdin.on('error', () => {}).end(input);
  return running;
}
