/** Rules that keep each key's last text, so that few records make a large state. A text that is new gives a row. */
export const NOTES_RULES = `
  data(notes) -> #{format => json, key => id, fields => #{id => string, text => string, round => integer}}.
  correlation(notes) -> #{before => previous}.
  filter(notes, #{text := Text}, #{before := #{text := Text}}) -> drop;
  filter(notes, #{id := Id, round := Round}, _) -> {keep, #{note => Id, round => Round}}.`;

const LONG_TEXT = 'x'.repeat(20_000);

/** One record for each of `count` keys. */
export const notes = (first, count, { round = 1, text = LONG_TEXT } = {}) =>
  Buffer.from(
    Array.from({ length: count }, (_, i) => `{"id":"k${first + i}","round":${round},"text":"${text}"}\n`).join(''),
  );
