import { z } from "zod";
import { MAX_TAG_LENGTH, parseTagName } from "../../formats/tag-name.ts";
import { parsed, text } from "../inputs.ts";

const MAX_KEYWORDS_LENGTH = 255;

export const tagName = parsed(parseTagName).describe(`Up to ${MAX_TAG_LENGTH} characters, in any letter case.`);
export const tagParams = z.object({ tag: tagName });
export const keywords = text(MAX_KEYWORDS_LENGTH).optional().describe("Words that must all be found.");
