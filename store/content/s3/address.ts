export interface S3Address {
  bucket: string;
  /** Empty, or with a slash at its end. */
  prefix: string;
}

const ADDRESS = /^s3:\/\/([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])((?:\/[\w-][\w.-]*)*)\/?$/;

/** Undefined for anything but `s3://bucket/prefix`, in characters that every server takes as they are. */
export function parseS3Address(text: string): S3Address | undefined {
  const [, bucket, path] = ADDRESS.exec(text) ?? [];
  return bucket === undefined ? undefined : { bucket, prefix: path ? `${path.slice(1)}/` : "" };
}
