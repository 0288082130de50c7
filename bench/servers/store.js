// The hand-written servers' SQL: prepared, and with only the columns that the workloads need.
const url = process.env.DATABASE_URL;
const { connect } = await import(url.startsWith("postgres") ? "./postgres-driver.js" : "./mysql-driver.js");
const { prepare, prepareForKeys } = connect(url);

const TRACK = 'select id, name, composer, milliseconds, bytes, unit_price as "unitPrice" from track';

const track = prepare(`${TRACK} where id = ?`);
const tracks = prepare(`${TRACK} where genre_id = ? and milliseconds >= ? order by id limit ?`);
const artists = prepare("select id, name from artist where id >= ? order by id limit ?");

/** The lookups by several keys give one answer for each key, in the keys' order. */
export const store = {
  track: async (id) => (await track([id]))[0],
  tracks: (genreId, minMilliseconds, first) => tracks([genreId, minMilliseconds, first]),
  artists: (minId, first) => artists([minId, first]),
  tracksByIds: rowPerKey(`${TRACK} where id :keys`),
  genresByIds: rowPerKey("select id, name from genre where id :keys"),
  albumsByArtists: rowsPerKey("select id, title, artist_id as parent from album where artist_id :keys order by id"),
  tracksByAlbums: rowsPerKey(
    'select id, name, genre_id as "genreId", album_id as parent from track where album_id :keys order by id',
  ),
};

function rowPerKey(sql) {
  const select = prepareForKeys(sql);
  return async (keys) => {
    const rows = new Map();
    for (const row of await select(keys)) rows.set(row.id, row);
    return keys.map((key) => rows.get(key) ?? null);
  };
}

function rowsPerKey(sql) {
  const select = prepareForKeys(sql);
  return async (keys) => {
    const groups = new Map(keys.map((key) => [key, []]));
    for (const row of await select(keys)) groups.get(row.parent).push(row);
    return keys.map((key) => groups.get(key));
  };
}
