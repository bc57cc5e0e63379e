/**
 * Each target is one parser:
 * - `samples`: valid inputs, from which the others are made. `isText` passes them as strings, and `format` also has
 *   their values replaced.
 * - `parse`: gives undefined or throws a HoldfastError for an input that it makes nothing of.
 * - `check`: what must hold of a result, such as agreeing with another implementation.
 * - `large`: inputs on which quadratic work would take minutes, or deep recursion would overflow the stack.
 * - `reserves`: the bytes that it may set aside on the word of a length, before they arrive.
 */
import { blocks } from "./blocks.ts";
import { deals } from "./deals.ts";
import { http } from "./http.ts";
import { names } from "./names.ts";
import { peers } from "./peers.ts";
import { pieces } from "./pieces.ts";

export const TARGETS = { ...names, ...blocks, ...pieces, ...deals, ...peers, ...http };
