import { importer } from "../../transfer/importer.js";

/** @type {import("../collection.js").TabView} */
export default (context) => importer(context, context.collection);
