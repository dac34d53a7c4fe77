/** Where a grand-challenge.org container finds things. Every challenge command takes them as options. */
export interface ContainerFolders {
  /** Default `/input`. */
  readonly input?: string;
  /** Default `/output`. */
  readonly output?: string;
  /** What is uploaded beside the image. Default `/opt/ml/model`. */
  readonly models?: string;
  /** What is built into the image. Default `resources`. */
  readonly resources?: string;
}

export function containerFolders({
  input = "/input",
  output = "/output",
  models = "/opt/ml/model",
  resources = "resources",
}: ContainerFolders): Required<ContainerFolders> {
  return { input, output, models, resources };
}
