export async function createMusic(db, artists = 3) {
  await db.sql(`
    create table artist (id integer primary key, name varchar(20) not null, mentor_id integer);
    create table album (id integer primary key, artist_id integer, title varchar(20) not null, sleeve text);
    create table track (album_id integer, place integer, title varchar(20), seconds integer not null, primary key (album_id, place));
    insert into artist select n, concat('Artist ', n), nullif(n - 1, 0) from (${db.series(artists)}) s;
    insert into album select n, floor((n + 1) / 2), concat('Album ', n), null from (${db.series(artists * 2 - 2)}) s;
    insert into track select id, n, concat('Track ', id, '.', n), id * 100 + n from album, (${db.series(3)}) s`);
}

export const MUSIC = {
  Artist: {
    table: "artist",
    references: {
      albums: { to: "Album", match: { id: "artist_id" }, many: true },
      mentor: { to: "Artist", match: { mentor_id: "id" } },
    },
  },
  Album: {
    table: "album",
    references: {
      artist: { to: "Artist", match: { artist_id: "id" } },
      tracks: { to: "Track", match: { id: "album_id" }, many: true },
    },
  },
  Track: { table: "track", references: { album: { to: "Album", match: { album_id: "id" } } } },
};
