/** Ties the parts that have been started to `value`, so that they stop with it and not at the end of the scope. */
export function handOver<Value extends object>(parts: AsyncDisposableStack, value: Value): Value & AsyncDisposable {
  const running = parts.move();
  return { ...value, [Symbol.asyncDispose]: () => running.disposeAsync() };
}
