/** A transaction's EVM gas, which HOLDFAST_PRINT_GAS prints for the docs. */
export async function gasOf(name, transaction) {
  const { gasUsed } = await (await transaction).wait();
  if (process.env.HOLDFAST_PRINT_GAS) console.log(`${name}: ${gasUsed}`);
  return gasUsed;
}
