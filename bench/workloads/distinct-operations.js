import { ARTISTS, GENRES, TRACKS } from "../data/catalogue.js";
import { seededRandom } from "../harness/random.js";

const COLUMNS = ["name", "albumId", "genreId", "composer", "milliseconds", "bytes", "unitPrice", "version"];

/**
 * Gives a function that makes an operation never seen before. Each has an alias of its own, and columns, filters
 * and orders vary as well, so that caches of plans and of prepared statements are tried like those of documents.
 */
export function distinctOperations() {
  const between = seededRandom(7_654_321);
  const fields = () => ["id", ...COLUMNS.filter(() => between(0, 1) === 1)].join(" ");
  const order = () => `{ ${COLUMNS[between(0, COLUMNS.length - 1)]}: ${between(0, 1) === 1 ? "ASC" : "DESC"} }`;
  const shapes = [
    () => `track(id: ${between(1, TRACKS)}) { ${fields()} }`,
    () => `tracks(first: ${between(1, 10)}, filter: { genreId: { eq: ${between(1, GENRES)} } }, orderBy: [${order()}])
      { nodes { ${fields()} } }`,
    () => `artist(id: ${between(1, ARTISTS)})
      { albums(first: 2) { nodes { title tracks(first: 3) { nodes { ${fields()} genre { name } } } } } }`,
  ];
  let count = 0;
  return () => `{ field${++count}: ${shapes[count % shapes.length]()} }`;
}
