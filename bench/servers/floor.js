// No GraphQL: the request's `query` is the name of a handler, which sends one statement a level.
import { createServer } from "node:http";
import { HOST } from "../harness/settings.js";
import { store } from "./store.js";

const handlers = {
  row: async ({ id }) => ({ track: await store.track(id) }),
  page: async ({ genreId, minMilliseconds }) => ({
    tracks: { nodes: await store.tracks(genreId, minMilliseconds, 100) },
  }),
  async nested({ minId }) {
    const artists = await store.artists(minId, 20);
    const albumLists = await store.albumsByArtists(artists.map(({ id }) => id));
    const albumIds = albumLists.flat().map(({ id }) => id);
    const trackLists = await store.tracksByAlbums(albumIds);
    const genreIds = [...new Set(trackLists.flat().map(({ genreId }) => genreId))];
    const genres = new Map((await store.genresByIds(genreIds)).map(({ id, name }) => [id, { name }]));

    let nextAlbum = 0;
    const track = ({ id, name, genreId }) => ({ id, name, genre: genres.get(genreId) });
    const album = ({ id, title }) => ({ id, title, tracks: { nodes: trackLists[nextAlbum++].map(track) } });
    const artist = ({ id, name }, i) => ({ id, name, albums: { nodes: albumLists[i].map(album) } });
    return { artists: { nodes: artists.map(artist) } };
  },
};

async function answer(body, response) {
  try {
    const { query, variables } = JSON.parse(body);
    const reply = JSON.stringify({ data: await handlers[query](variables) });
    response.setHeader("content-type", "application/json").end(reply);
  } catch (error) {
    response.writeHead(500).end(error.message);
  }
}

createServer((request, response) => {
  if (request.url === "/healthz") return response.end();
  let body = "";
  request.on("data", (chunk) => {
    body += chunk;
  });
  request.on("end", () => answer(body, response));
}).listen(Number(process.argv[2]), HOST);
