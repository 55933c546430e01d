// One run of the soak, in a process of its own. On servers it starts its own, as it kills them too.
import { soak } from './soak.js';

const { form, victims, seed } = JSON.parse(process.argv[2]);

async function startServers() {
  const [{ startKafka }, { startRedis }, { startS3 }] = await Promise.all(
    ['kafka', 'redis', 's3'].map((name) => import(`../../services/${name}.js`)),
  );
  const [kafka, redis, s3] = await Promise.all([startKafka(), startRedis(), startS3()]);
  return { kafka, redis, s3 };
}

// The servers end with this process, which also ends with its parent.
process.once('disconnect', () => process.exit(1));
const servers = form === 'servers' ? await startServers() : undefined;
const result = await soak({
  victims,
  seed,
  servers,
  measure: true,
  onKill: (kill) => process.send({ kill }),
});
process.send({ result }, () => process.exit(0));
