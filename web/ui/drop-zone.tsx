import { FileUp, FolderUp, Upload } from "lucide-react";
import { type ChangeEvent, type DragEvent, type ReactNode, useRef, useState } from "react";
import { explain } from "../data/explain.ts";
import { Button } from "./button.tsx";
import { Notice } from "./states.tsx";

/** As the SDK takes a folder's files. The path of one that came in a folder begins with that folder's name. */
export interface PickedFile {
  path: string;
  data: File;
}

interface DropZoneProps {
  onFiles: (files: PickedFile[]) => void;
  /** One file only, and no folder. */
  single?: boolean;
  hint?: ReactNode;
}

export function DropZone({ onFiles, single, hint }: DropZoneProps): ReactNode {
  const [isOver, setIsOver] = useState(false);
  const [problem, setProblem] = useState<string>();
  const files = useRef<HTMLInputElement>(null);
  const folder = useRef<HTMLInputElement>(null);

  function take(picked: PickedFile[]): void {
    if (picked.length === 0) return setProblem("There are no files in that.");
    if (single && picked.length > 1) return setProblem("Choose one file only.");
    setProblem(undefined);
    onFiles(picked);
  }
  function onChange({ target }: ChangeEvent<HTMLInputElement>): void {
    take([...(target.files ?? [])].map((data) => ({ path: data.webkitRelativePath || data.name, data })));
    // So that the same file can be chosen again.
    target.value = "";
  }
  function onDrop(event: DragEvent): void {
    event.preventDefault();
    setIsOver(false);
    droppedFiles(event.dataTransfer).then(take, (error) => setProblem(`That could not be read. ${explain(error)}`));
  }
  function onDragOver(event: DragEvent): void {
    event.preventDefault();
    setIsOver(true);
  }

  return (
    <div
      className="drop-zone"
      data-over={isOver || undefined}
      {...{ onDrop, onDragOver }}
      onDragLeave={() => setIsOver(false)}
    >
      <span className="empty-icon">
        <Upload aria-hidden />
      </span>
      <p className="empty-title">{single ? "Drop a file here" : "Drop files or a folder here"}</p>
      {hint && <p className="muted">{hint}</p>}
      <div className="row">
        <Button variant="primary" icon={FileUp} onClick={() => files.current?.click()}>
          {single ? "Choose a file" : "Choose files"}
        </Button>
        {!single && (
          <Button icon={FolderUp} onClick={() => folder.current?.click()}>
            Choose a folder
          </Button>
        )}
      </div>
      {problem && <Notice tone="bad">{problem}</Notice>}
      <input ref={files} hidden type="file" name="files" multiple={!single} onChange={onChange} />
      {!single && (
        <input ref={folder} hidden type="file" name="folder" onChange={onChange} {...{ webkitdirectory: "" }} />
      )}
    </div>
  );
}

async function droppedFiles({ items }: DataTransfer): Promise<PickedFile[]> {
  // The items are gone after the first await.
  const dropped = [...items].map((item) => ({ entry: item.webkitGetAsEntry(), data: item.getAsFile() }));
  const lists = dropped.map(async ({ entry, data }) => {
    if (entry?.isDirectory) return filesOf(entry, entry.name);
    return data ? [{ path: data.name, data }] : [];
  });
  return (await Promise.all(lists)).flat();
}

async function filesOf(entry: FileSystemEntry, path: string): Promise<PickedFile[]> {
  if (entry.isFile) {
    return [
      { path, data: await new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject)) },
    ];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const found: PickedFile[][] = [];
  // A reader gives a folder's entries a hundred at a time.
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return found.flat();
    found.push(...(await Promise.all(batch.map((child) => filesOf(child, `${path}/${child.name}`)))));
  }
}
