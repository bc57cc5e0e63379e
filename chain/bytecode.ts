import { type Address, type Hex, hexToBytes, zeroAddress } from "viem";

/** The build leaves `<Name>` wherever a library's address belongs. */
const LIBRARY = /<(\w+)>/g;
/** The compiler ends a contract's code with a hash of its source, in 53 bytes that begin like this. */
const METADATA = { size: 53, start: [0xa2, 0x64, 0x69, 0x70, 0x66, 0x73] };

export function linkLibraries(bytecode: Hex, addressOf: (library: string) => Address): Hex {
  return bytecode.replace(LIBRARY, (_, name: string) => addressOf(name).slice(2).toLowerCase()) as Hex;
}

/** Whether `bytecode` creates a contract with this code, whatever its immutables, libraries and source comments. */
export function isCreatedBy(code: Hex | undefined, bytecode: Hex): boolean {
  const logic = hexToBytes(code ?? "0x").subarray(0, -METADATA.size);
  const template = hexToBytes(linkLibraries(bytecode, () => zeroAddress));
  if (logic.length === 0) return false;
  return template.some(
    (_, start) =>
      METADATA.start.every((byte, at) => template[start + logic.length + at] === byte) &&
      // A constructor fills in only places that the compiler left as zeros.
      logic.every((byte, at) => template[start + at] === byte || template[start + at] === 0),
  );
}
