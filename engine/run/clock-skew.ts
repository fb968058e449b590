/** Moves the clocks that JavaScript reads ahead of the real ones, until the function that it returns is called. */
export function skewClocks(aheadMs: number): () => void {
  const { hrtime } = process;
  const [dateNow, performanceNow, nanoseconds] = [Date.now, performance.now, hrtime.bigint];
  Date.now = (): number => dateNow() + aheadMs;
  performance.now = (): number => performanceNow.call(performance) + aheadMs;
  hrtime.bigint = (): bigint => nanoseconds() + BigInt(aheadMs) * 1_000_000n;
  return () => {
    [Date.now, performance.now, hrtime.bigint] = [dateNow, performanceNow, nanoseconds];
  };
}
