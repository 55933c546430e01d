// Routes that make and list the server's backups.
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { KindredError } from '../../shared/errors.js';
import { listedBackupSchema, newBackupSchema } from './schema.js';
import { actorOf } from '../api/access.js';
import { clientOf, type ApiContext } from '../api/context.js';
import { describeRoute, json } from '../api/describe.js';

const tag = 'System';

export function backupRoutes(app: FastifyInstance, { settings, backups }: ApiContext): void {
  const refuseOtherClients = (request: FastifyRequest): void => {
    if ((clientOf(request) ?? settings.client) === settings.client) return;
    throw new KindredError(
      'FORBIDDEN',
      "A backup holds all clients, so only the server's own client may ask.",
    );
  };

  const list = describeRoute({
    tag,
    summary: 'List the newest 30 backups under server.backupPath',
    answer: { status: 200, description: 'Newest first', media: json(z.array(listedBackupSchema)) },
  });
  app.get('/backups', { schema: list }, async (request) => {
    refuseOtherClients(request);
    return backups.list();
  });

  const make = describeRoute({
    tag,
    summary: 'Back up all clients, under server.backupPath',
    answer: { status: 201, description: 'The backup is whole', media: json(newBackupSchema) },
  });
  app.post('/backups', { schema: make }, async (request, reply) => {
    refuseOtherClients(request);
    return reply.status(201).send(await backups.make(actorOf(request)));
  });
}
