import DataLoader from "dataloader";
import Fastify from "fastify";
import mercurius from "mercurius";
import { HOST } from "../harness/settings.js";
import { store } from "./store.js";

const schema = `
  type Query {
    track(id: Int!): Track
    tracks(genreId: Int!, minMilliseconds: Int!, first: Int!): TrackPage!
    artists(minId: Int!, first: Int!): ArtistPage!
  }
  type Track { id: Int!  name: String!  composer: String  milliseconds: Int!  bytes: Int!  unitPrice: String! }
  type Artist { id: Int!  name: String!  albums(first: Int!): AlbumPage! }
  type Album { id: Int!  title: String!  tracks(first: Int!): AlbumTrackPage! }
  type AlbumTrack { id: Int!  name: String!  genre: Genre }
  type Genre { name: String! }
  type TrackPage { nodes: [Track!]! }
  type ArtistPage { nodes: [Artist!]! }
  type AlbumPage { nodes: [Album!]! }
  type AlbumTrackPage { nodes: [AlbumTrack!]! }
`;

/** Makes each loader on first use, so that a request pays only for those it needs. */
class Loaders {
  #loaders = {};
  #options;

  constructor(options) {
    this.#options = options;
  }

  load(lookup, key) {
    this.#loaders[lookup] ??= new DataLoader(store[lookup], this.#options);
    return this.#loaders[lookup].load(key);
  }
}

/** Batches across requests, as rowgate does. Keys are remembered only until their batch is sent. */
class SharedLoaders {
  #loaders;

  load(lookup, key) {
    this.#loaders ??= new Loaders({
      batchScheduleFn: (send) =>
        setImmediate(() => {
          this.#loaders = undefined;
          send();
        }),
    });
    return this.#loaders.load(lookup, key);
  }
}

// DataLoader's documentation has a set of loaders for each request.
const shared = process.env.SHARE_LOADERS ? new SharedLoaders() : undefined;
const context = () => ({ loaders: shared ?? new Loaders() });

const page = (nodes) => ({ nodes });
const firstOf = (rows, first) => page(rows.length > first ? rows.slice(0, first) : rows);

const resolvers = {
  Query: {
    // A lone key has nothing to be batched with in its own request, so a loader would only cost time.
    track: shared ? (_, { id }) => shared.load("tracksByIds", id) : (_, { id }) => store.track(id),
    tracks: (_, { genreId, minMilliseconds, first }) => store.tracks(genreId, minMilliseconds, first).then(page),
    artists: (_, { minId, first }) => store.artists(minId, first).then(page),
  },
  Artist: {
    albums: ({ id }, { first }, { loaders }) =>
      loaders.load("albumsByArtists", id).then((rows) => firstOf(rows, first)),
  },
  Album: {
    tracks: ({ id }, { first }, { loaders }) => loaders.load("tracksByAlbums", id).then((rows) => firstOf(rows, first)),
  },
  AlbumTrack: {
    genre: ({ genreId }, _, { loaders }) => loaders.load("genresByIds", genreId),
  },
};

const app = Fastify();
app.register(mercurius, { schema, resolvers, context, jit: 1 });
app.get("/healthz", async () => "");
await app.listen({ host: HOST, port: Number(process.argv[2]) });
