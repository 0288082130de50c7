import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const SAMPLE_MILLISECONDS = 100;

export function residentMegabytes({ pid }) {
  const kibibytes =
    process.platform === "linux"
      ? /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]
      : execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" });
  return (Number(kibibytes) * 1024) / 1e6;
}

/** Gives the result of `work`, with the server's peak resident memory meanwhile as `megabytes`. */
export async function watchingMemory(server, work) {
  let megabytes = 0;
  const timer = setInterval(() => {
    try {
      megabytes = Math.max(megabytes, residentMegabytes(server));
    } catch {
      // The server has died, which `work` reports.
    }
  }, SAMPLE_MILLISECONDS);
  try {
    const result = await work();
    return { ...result, megabytes: Math.max(megabytes, residentMegabytes(server)) };
  } finally {
    clearInterval(timer);
  }
}
