export const HOST = "127.0.0.1";
export const CONNECTIONS = 32;
export const POOL_SIZE = 10;
export const MOST_MEGABYTES = 250;
