import { ARTISTS, GENRES, SHORTEST_MILLISECONDS, TRACKS } from "../data/catalogue.js";

export const TRACK_FIELDS = "id name composer milliseconds bytes unitPrice";

// Aliases give every server's reply the same shape, so that replies compare as they are and weigh the same.
const row = {
  operations: {
    rowgate: `query ($id: Int!) { track(id: $id) { ${TRACK_FIELDS} } }`,
    postgraphile: `query ($id: Int!) { track: trackByRowId(rowId: $id) { ${TRACK_FIELDS.replace("id", "id: rowId")} } }`,
    mercurius: `query ($id: Int!) { track(id: $id) { ${TRACK_FIELDS} } }`,
    floor: "row",
  },
  variables: (between) => ({ id: between(1, TRACKS) }),
  isComplete: ({ track }) => Boolean(track),
};

const pageOf = (field, fields = TRACK_FIELDS) =>
  `query ($genreId: Int!, $minMilliseconds: Int!) { ${field} { nodes { ${fields} } } }`;

export const rowgatePage = (field) =>
  pageOf(`${field}(first: 100, filter: { genreId: { eq: $genreId }, milliseconds: { gte: $minMilliseconds } })`);

const page = {
  operations: {
    rowgate: rowgatePage("tracks"),
    postgraphile: pageOf(
      `tracks: allTracks(first: 100,
        filter: { genreId: { equalTo: $genreId }, milliseconds: { greaterThanOrEqualTo: $minMilliseconds } })`,
      TRACK_FIELDS.replace("id", "id: rowId"),
    ),
    mercurius: pageOf("tracks(first: 100, genreId: $genreId, minMilliseconds: $minMilliseconds)"),
    floor: "page",
  },
  // The range makes requests that are under way together differ, so that none can share another's answer.
  variables: (between) => ({
    genreId: between(1, GENRES),
    minMilliseconds: SHORTEST_MILLISECONDS + between(0, 45_000),
  }),
  isComplete: ({ tracks }) => tracks.nodes.length === 100,
};

const nestedUnder = (artists, { id = "id", albums = "albums", tracks = "tracks", genre = "genre" } = {}) =>
  `query ($minId: Int!) { ${artists} { nodes { ${id} name
    ${albums}(first: 100) { nodes { ${id} title
      ${tracks}(first: 100) { nodes { ${id} name ${genre} { name } } } } } } } }`;

const nested = {
  operations: {
    rowgate: nestedUnder("artists(first: 20, filter: { id: { gte: $minId } })"),
    postgraphile: nestedUnder("artists: allArtists(first: 20, filter: { rowId: { greaterThanOrEqualTo: $minId } })", {
      id: "id: rowId",
      albums: "albums: albumsByArtistId",
      tracks: "tracks: tracksByAlbumId",
      genre: "genre: genreByGenreId",
    }),
    mercurius: nestedUnder("artists(first: 20, minId: $minId)"),
    floor: "nested",
  },
  variables: (between) => ({ minId: between(1, ARTISTS - 19) }),
  isComplete: ({ artists }) => artists.nodes.length === 20,
};

/** Every list is in the order of its key, which is the default of rowgate and of PostGraphile. */
export const reads = { row, page, nested };
