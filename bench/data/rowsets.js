/** The catalogue, as rowgate's configuration describes it. */
export const rowsets = {
  Genre: { table: "genre" },
  Artist: {
    table: "artist",
    references: { albums: { to: "Album", match: { id: "artist_id" }, many: true } },
  },
  Album: {
    table: "album",
    references: {
      artist: { to: "Artist", match: { artist_id: "id" } },
      tracks: { to: "Track", match: { id: "album_id" }, many: true },
    },
  },
  Track: {
    table: "track",
    version: "version",
    writes: ["insert", "update", "delete"],
    references: {
      album: { to: "Album", match: { album_id: "id" } },
      genre: { to: "Genre", match: { genre_id: "id" } },
    },
  },
};
