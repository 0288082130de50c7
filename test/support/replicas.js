import { inject } from "vitest";
import { shopConfiguration } from "./shop.js";

export const stock = async (api) => (await api.one("{ product(id: 1) { stock } }")).stock;

export const setStock = (api, n) => api.update("", { stock: n });

export const shared = (url) =>
  shopConfiguration({
    redis: { url },
    product: { cache: { ttl: 600 }, grade: "NONE" },
    rowsets: { Frozen: { table: "product", cursor: "SCROLL_INSENSITIVE" } },
  });

export const { Redis: REDIS } = inject("machine").servers;
