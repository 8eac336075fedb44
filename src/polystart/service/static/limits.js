// The service's limits on what is sent to it.

import { count, mebibytes, part, write } from "./text.js";

let limits = null;

export function showLimits(info) {
  limits = info.limits;
  write(
    part("limits"),
    `Up to ${count(limits.files)} files, ${mebibytes(limits.upload_bytes)} in all, and ` +
      `${count(limits.starts)} starts. Python models are ${info.allow_python ? "" : "not "}allowed.`,
  );
}

// Before the upload: a server that refuses one half-way may only hang up.
export function checkSize(files) {
  const size = files.reduce((sum, file) => sum + file.size, 0);
  if (limits && size > limits.upload_bytes) {
    const most = mebibytes(limits.upload_bytes);
    throw new Error(`the files hold ${mebibytes(size)}, but the service takes ${most}.`);
  }
}
