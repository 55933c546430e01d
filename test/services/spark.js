import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { freePort, HOST, isOnPath, makeCertificate, run, startServer, tempFolder } from './process.js';

const PYSPARK = 'pyspark==4.1.4';
const [POM, ...JAVA_SOURCES] = ['pom.xml', 'OnLoopback.java', 'OnePassword.java'].map((name) =>
  fileURLToPath(new URL(`spark/${name}`, import.meta.url)),
);
const digest = createHash('sha256').update(PYSPARK);
for (const file of [POM, ...JAVA_SOURCES]) digest.update(readFileSync(file));
const HOME = join(homedir(), '.cache', 'kindred-test-services', `spark-${digest.digest('hex').slice(0, 12)}`);

const PASSWORD = 'sesame-of-the-tests';
const OPENED_PACKAGES = [
  'java.lang',
  'java.lang.invoke',
  'java.net',
  'java.nio',
  'java.util',
  'sun.nio.ch',
  'sun.util.calendar',
];

const classPath = (home) =>
  [join(home, 'classes'), join(home, 'pyspark/jars/*'), join(home, 's3a/*')].join(delimiter);

export const isSparkInstalled = () => existsSync(HOME) && isOnPath('java');

export function installSpark() {
  if (existsSync(HOME)) return;
  const partial = `${HOME}.partial`;
  rmSync(partial, { recursive: true, force: true });
  const commands = [
    [
      'python3',
      ...'-m pip install -q --no-deps --no-compile --use-pep517 --target'.split(' '),
      partial,
      PYSPARK,
    ],
    [
      'mvn',
      '-B',
      '-q',
      '-f',
      POM,
      'dependency:copy-dependencies',
      `-DoutputDirectory=${join(partial, 's3a')}`,
      '-DexcludeGroupIds=io.netty,org.slf4j',
    ],
    ['javac', '-proc:none', '-cp', classPath(partial), '-d', join(partial, 'classes'), ...JAVA_SOURCES],
  ];
  for (const [command, ...args] of commands) execFileSync(command, args, { stdio: 'inherit' });
  renameSync(partial, HOME);
}

/** Spark's Thrift server over TLS, with a password. `settings` are Kindred's, staging on `s3` when that is given. */
export async function startSpark({ s3 } = {}) {
  const folder = tempFolder('spark');
  const port = await freePort();
  const { keyFile, certFile } = await makeCertificate(folder);
  const keystore = join(folder, 'keys.p12');
  await run('openssl', [
    'pkcs12',
    '-export',
    '-inkey',
    keyFile,
    '-in',
    certFile,
    '-out',
    keystore,
    '-passout',
    `pass:${PASSWORD}`,
  ]);
  writeFileSync(
    join(folder, 'log4j2.properties'),
    'rootLogger.level = error\nrootLogger.appenderRef.out.ref = out\nappender.out.type = Console\nappender.out.name = out\n',
  );

  const properties = {
    'test.password': PASSWORD,
    'java.net.preferIPv4Stack': true,
    'java.io.tmpdir': folder,
    'derby.system.home': folder,
    'log4j2.configurationFile': join(folder, 'log4j2.properties'),
    'spark.master': 'local[2]',
    'spark.driver.host': HOST,
    'spark.driver.bindAddress': HOST,
    'spark.ui.enabled': false,
    // As on older workspaces. Kindred's sessions turn it on.
    'spark.sql.ansi.enabled': false,
    'spark.sql.catalogImplementation': 'in-memory',
    'spark.sql.warehouse.dir': join(folder, 'tables'),
    'spark.sql.shuffle.partitions': 2,
    // A sorted result then comes in two files, however small it is.
    'spark.sql.adaptive.enabled': false,
    'spark.hadoop.mapreduce.fileoutputcommitter.algorithm.version': 2,
    // Compiling each query costs more than it saves on a few thousand rows.
    'spark.sql.codegen.wholeStage': false,
    'spark.sql.codegen.factoryMode': 'NO_CODEGEN',
    'spark.sql.constraintPropagation.enabled': false,
    'spark.sql.subexpressionElimination.enabled': false,
    ...(s3 && s3aProperties(s3)),
  };
  const hive = {
    'hive.server2.transport.mode': 'http',
    'hive.server2.thrift.http.port': port,
    'hive.server2.use.SSL': true,
    'hive.server2.keystore.path': keystore,
    'hive.server2.keystore.password': PASSWORD,
    'hive.server2.authentication': 'CUSTOM',
    'hive.server2.enable.doAs': false,
    // Closing a session asks for a metastore, though none is used. With no attempts allowed it gives up at once.
    'hive.metastore.uris': `thrift://${HOST}:${await freePort()}`,
    'hive.metastore.connect.retries': 0,
    'hive.exec.scratchdir': join(folder, 'hive'),
  };
  const commandLine = [
    'java',
    ...[
      '-Xmx1500m',
      '-XX:TieredStopAtLevel=1',
      '-XX:ReservedCodeCacheSize=256m',
      '-XX:+UseSerialGC',
      '-XX:-UsePerfData',
    ],
    ...OPENED_PACKAGES.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...['-cp', classPath(HOME), 'OnLoopback'],
    ...Object.entries(hive).flatMap(([name, value]) => ['--hiveconf', `${name}=${value}`]),
  ];
  const server = await startServer(commandLine, folder, () => accepts(port));
  const settings = {
    engine: 'spark',
    host: HOST,
    port,
    path: '/cliservice',
    username: 'tester',
    password: PASSWORD,
    caFile: certFile,
    staging: s3 ? `${s3.url}-staging` : join(folder, 'staging'),
  };
  return { ...server, settings, certificate: { keyFile, certFile } };
}

function s3aProperties({ endpoint, accessKeyId, secretAccessKey }) {
  const s3a = {
    endpoint,
    'endpoint.region': 'us-east-1',
    'path.style.access': true,
    // The only provider, so that it never asks a cloud's metadata service.
    'aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
    'access.key': accessKeyId,
    'secret.key': secretAccessKey,
    'change.detection.mode': 'none',
  };
  return Object.fromEntries(
    Object.entries(s3a).map(([name, value]) => [`spark.hadoop.fs.s3a.${name}`, value]),
  );
}

function accepts(port) {
  return new Promise((resolve, reject) => {
    const socket = connect(port, HOST, () => socket.end(resolve)).on('error', reject);
  });
}
