import { type Assignment, isConfirmed } from '../lib/cluster/plan.ts';
import { best } from '../lib/cluster/totals.ts';
import { MAX_MOVING_SEGMENTS } from '../lib/limits.ts';
import { Census, type Nodes, type NodeView, staying } from './node-view.ts';

/** An owner's peers share its load if it dies. But each costs it messages, which must not grow with the cluster. */
const PEERS_OF_ONE_OWNER = 2;

/**
 * Gives every segment one peer: on another host if possible, in equal shares, and with each owner's segments spread
 * over the few nodes that follow it in a ring. A peer is dropped only once its successor is filled.
 */
export function choosePeers(before: readonly Assignment[], nodes: Nodes, epoch: number): Assignment[] {
  const candidates = staying(nodes);
  const peerOf = ({ peers }: Assignment): string => peers.at(-1) ?? '';
  const shares = new Census(before.map(peerOf));
  const pairs = new Census(before.map((assignment) => assignment.owner + peerOf(assignment)));
  const ownersAreMoving = before.some(({ target, owner }) => target !== '' || nodes.get(owner)?.leaving);
  let room = MAX_MOVING_SEGMENTS - before.filter(({ peers }) => peers.length > 1).length;
  const hasManyHosts = candidates.some(({ host }) => host !== candidates[0].host);
  const ring = new Map(candidates.map((node, place) => [node, place]));
  const stepsBetween = (from: NodeView, to: NodeView): number =>
    ((ring.get(to) ?? 0) - (ring.get(from) ?? 0) + ring.size) % ring.size;
  const smallestShare = (): number => Math.min(...candidates.map(({ id }) => shares.of(id)));
  let least = smallestShare();

  /** Spares a look at every node for each segment that is well placed. */
  const mayBeBettered = (peer: NodeView, owner: NodeView): boolean =>
    peer.leaving ||
    (room > 0 && !ownersAreMoving && (shares.of(peer.id) > least + 1 || (hasManyHosts && peer.host === owner.host)));

  return before.map((assignment) => {
    const owner = nodes.get(assignment.owner);
    if (owner === undefined || assignment.target !== '') return assignment;
    const withPeers = (peers: readonly string[]): Assignment => ({ ...assignment, peers, epoch });
    if (assignment.peers.length > 0 && !isConfirmed(assignment)) return assignment;
    if (assignment.peers.length > 1) return withPeers(assignment.peers.slice(-1));
    const peer = nodes.get(peerOf(assignment));
    if (peer !== undefined && !mayBeBettered(peer, owner)) return assignment;

    const sharesHost = (node: NodeView): number => Number(node.host === owner.host);
    const others = candidates.filter((node) => node !== owner);
    const choice = best(others, (node) => {
      const steps = stepsBetween(owner, node);
      const isFar = Number(steps > PEERS_OF_ONE_OWNER);
      return [sharesHost(node), shares.of(node.id), isFar, pairs.of(owner.id + node.id), steps];
    });
    if (choice === undefined)
      return peer?.leaving && !owner.leaving ? { ...withPeers([]), droppedEpoch: epoch } : assignment;
    if (peer !== undefined) {
      const gain = sharesHost(peer) - sharesHost(choice) || shares.of(peer.id) - shares.of(choice.id) - 1;
      const isBetter = gain > 0 && !ownersAreMoving && assignment.home === '';
      // A leaving owner's move will bring another peer anyway.
      if (room <= 0 || owner.leaving || !(peer.leaving || isBetter)) return assignment;
      room--;
    }
    shares.move(peer?.id ?? '', choice.id);
    least = smallestShare();
    pairs.move(owner.id + (peer?.id ?? ''), owner.id + choice.id);
    return withPeers([...assignment.peers, choice.id]);
  });
}
