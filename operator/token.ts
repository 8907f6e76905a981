import { randomBytes } from 'node:crypto';
import { type Api, hasStatus } from './kube/api.ts';
import { type Metadata, secretText, toBase64 } from './kube/kinds.ts';

const KEY = 'token';

/**
 * Reads the cluster's token from its Secret, and creates that if there is none. The chart cannot, since two renders
 * must be equal. `known` is the token that the members already have, for a Secret that someone has deleted.
 */
export async function ensureToken(api: Api, secret: Metadata, known?: string): Promise<string> {
  const stored = secretText(await api.get('Secret', secret.name), KEY);
  if (stored) return stored.trim();
  const token = known ?? randomBytes(32).toString('base64url');
  try {
    await api.create('Secret', { metadata: secret, immutable: true, data: { [KEY]: toBase64(token) } });
    return token;
  } catch (error) {
    // Another replica may have been quicker.
    const theirs = hasStatus(error, 409) && secretText(await api.get('Secret', secret.name), KEY);
    if (theirs) return theirs.trim();
    throw error;
  }
}
