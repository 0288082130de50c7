/** Gives `between(least, most)`, which draws the same whole numbers for the same seed (Lehmer's generator). */
export function seededRandom(seed) {
  const modulus = 2 ** 31 - 1;
  let state = seed;
  return (least, most) => {
    state = (state * 48_271) % modulus;
    return least + Math.floor((state / modulus) * (most - least + 1));
  };
}
