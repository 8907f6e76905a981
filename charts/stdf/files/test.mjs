// Run by `helm test`: the coordinator and a loadbalancer answer through their Services, and are ready.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';

for (const address of [process.env.COORDINATOR, process.env.LOADBALANCER]) {
  const { protocol, hostname, port } = new URL(address);
  const signal = AbortSignal.timeout(20_000);
  if (protocol === 'mutual:') {
    // This pod has no client certificate, so an open port is all that it can see.
    await once(connect(Number(port), hostname), 'connect', { signal });
  } else {
    // The certificate is for the name that senders use, and nothing secret is sent.
    const request = (protocol === 'https:' ? https : http).get(`${address}/readyz`, { rejectUnauthorized: false });
    const [{ statusCode }] = await once(request, 'response', { signal });
    if (statusCode !== 200) throw new Error(`${hostname} is not ready: ${statusCode}`);
  }
  console.log(`${hostname} answers`);
}
process.exit(0);
