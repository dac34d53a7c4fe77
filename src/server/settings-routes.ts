// The site's settings, and the server's INI file.

import type { FastifyInstance } from "fastify";
import type { Catalogue } from "../catalogue/catalogue.ts";
import { formatIni, validateIni } from "../catalogue/server-ini.ts";
import type { SiteSettings } from "../catalogue/settings.ts";
import { MAX_PICTURE } from "../sources/pictures.ts";
import { allow } from "./access.ts";
import { objectOf, TEXT } from "./schemas.ts";

const BASE = "/api/v1/large_image";

/** What large_image lets one set, and is fixed here. */
const FIXED = {
  "large_image.max_small_image_size": MAX_PICTURE.side,
  "large_image.icc_correction": false,
};

interface WithText {
  Body: string;
}

export function addSettingsRoutes(app: FastifyInstance, catalogue: Catalogue): void {
  const { settings } = catalogue;
  app.get(`${BASE}/settings`, allow("reader"), async () => ({ ...settings.read(), ...FIXED }));
  app.put<{ Body: Partial<SiteSettings> }>(
    `${BASE}/settings`,
    { schema: { body: objectOf({}) } },
    async ({ body }) => {
      const changes = Object.entries(body).filter(([key]) => !Object.hasOwn(FIXED, key));
      return { ...settings.change(Object.fromEntries(changes)), ...FIXED };
    },
  );

  const withText = { schema: { body: TEXT } };
  app.get(`${BASE}/config`, async () => ({ text: await catalogue.readIni() }));
  app.post<WithText>(`${BASE}/config/validate`, withText, async ({ body }) => validateIni(body));
  app.post<WithText>(`${BASE}/config/format`, withText, async ({ body }) => ({
    text: formatIni(body),
  }));
  app.post<WithText>(`${BASE}/config/replace`, withText, async ({ body }) => {
    await catalogue.replaceIni(body);
    return { status: "replaced" };
  });
}
