/** The headers of a download that a browser saves and never shows, since a page would act with the API's origin. */
export function attachment(name: string, type = "application/octet-stream"): Record<string, string> {
  return {
    "content-type": type,
    "content-disposition": contentDisposition("attachment", name),
    "x-content-type-options": "nosniff",
    "content-security-policy": "default-src 'none'; sandbox",
  };
}

export function contentDisposition(kind: "attachment" | "inline", name: string): string {
  const safe = name.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}/\\]/gu, "_").replace(/^\.+$|^$/, "download");
  const plain = safe.replace(/[^ -~]|["%;]/gu, "_");
  const escaped = encodeURIComponent(safe).replace(/['()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16)}`);
  return `${kind}; filename="${plain}"; filename*=UTF-8''${escaped}`;
}
