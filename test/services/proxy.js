// Loopback proxies in front of a real server, for what that server cannot be made to do.
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import { HOST } from './process.js';

const keysOf = ({ keyFile, certFile }) => ({ key: readFileSync(keyFile), cert: readFileSync(certFile) });

async function listen(server) {
  await new Promise((resolve) => server.listen(0, HOST, resolve));
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** Passes each new connection to the port that `portOf(socket)` gives. With a certificate, it ends TLS. */
export function useTcpProxy(portOf, certificate) {
  const forward = (socket) => {
    const upstream = net.connect(portOf(socket), HOST);
    socket.on('error', () => upstream.destroy()).pipe(upstream);
    upstream.on('error', () => socket.destroy()).pipe(socket);
  };
  return listen(certificate ? tls.createServer(keysOf(certificate), forward) : net.createServer(forward));
}

/** Passes connections to a port, and holds each piece that a client sends until `hold(piece)` resolves. */
export function useSlowProxy(port, hold) {
  async function* delayed(pieces) {
    for await (const piece of pieces) yield await hold(piece).then(() => piece);
  }
  const forward = (socket) => pipeline(socket, delayed, net.connect(port, HOST), socket, () => undefined);
  return listen(net.createServer(forward));
}

/**
 * Passes requests on unchanged, unless `answer(request, body)` returns a status, headers and a body of its own. With
 * the server's certificate, it speaks HTTPS on both sides.
 */
export function useHttpProxy(port, answer, certificate) {
  const keys = certificate && keysOf(certificate);
  const protocol = keys ? https : http;
  const forward = async (request, response) => {
    // The client may be killed in the middle of its request.
    const body = await buffer(request).catch(() => undefined);
    if (body === undefined) return;
    const own = await answer(request, body);
    if (own) return response.writeHead(own.status, own.headers).end(own.body);
    const { method, url: path, headers } = request;
    protocol
      .request({ host: HOST, port, method, path, headers, ca: keys?.cert }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      )
      .on('error', () => response.destroy())
      .end(body);
  };
  return listen(protocol.createServer({ ...keys }, forward));
}
