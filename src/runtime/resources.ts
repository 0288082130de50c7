interface Resource {
  readonly value: unknown;
  readonly close: () => unknown;
  users: number;
}

/** What a gateway has open, by its settings. */
export type OpenResources = Map<string, Resource>;

/** One configuration's hold on them. A reload keeps what it still needs: a pool, or a database in memory. */
export class Resources {
  private readonly held: string[] = [];

  constructor(private readonly open: OpenResources) {}

  async hold<T>(key: string, make: () => Promise<T>, close: (value: T) => unknown): Promise<T> {
    let resource = this.open.get(key);
    if (!resource) {
      const value = await make();
      resource = { value, close: () => close(value), users: 0 };
      this.open.set(key, resource);
    }
    resource.users++;
    this.held.push(key);
    return resource.value as T;
  }

  async release(): Promise<void> {
    for (const key of this.held.splice(0)) {
      const resource = this.open.get(key) as Resource;
      if (--resource.users > 0) continue;
      this.open.delete(key);
      await resource.close();
    }
  }
}
