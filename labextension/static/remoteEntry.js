// Highlights %%shift cells, .shift files and ```shift blocks in JupyterLab 4 and Notebook 7.
//
// Lab loads an extension as an object with init() and get(). Writing that object by hand, and
// borrowing Lab's own copy of CodeMirror, spares the project a Node build.
(() => {
  const words = text => new Set(text.trim().split(/\s+/));
  const KEYWORDS = words(`
    all and connect create default define discrete do else exists exit export flow function global
    if in input invariant maxel minel not or output setup state then transition type when xor`);
  const TYPES = words("array bool boolean continuous logical number set symbol");
  const ATOMS = words("false nil pi self time true");
  const BUILTINS = words(`
    abs acos after asin atan atan2 ceil clamp components copy cos cosh exp exponential floor frac
    hypot interpolate ln log log10 max mean min mod narrow normal pow random reduce rem rint round
    signum sin sinh size sqrt sum tan tanh trunc uniform`);
  const TARGETS = words("stay");
  // These are legal names too, so they are keywords only before what the pattern matches.
  const SOMETIMES = new Map(Object.entries({
    count: /^\s*\{/, find: /^\s*\{/, choose: /^\s*\{/, one: /^\s*[):]/,
    open: /^\s+\w/, closed: /^\s+\w/, out: /^\s+\w/, by: /^\s+[\w(.]/,
    ascending: /^\s*[,\]]/, descending: /^\s*[,\]]/, stop: /^\s*(,|;|invariant)/,
    is: /^\s+[\p{L}_]/u,
  }));

  function word(stream, state) {
    const text = stream.current();
    const named = state.previous === "type";
    const target = state.previous === "->";
    state.previous = text;
    if (named) return "def";
    if (target && TARGETS.has(text)) return "keyword";
    if (KEYWORDS.has(text) || stream.match(SOMETIMES.get(text) ?? /(?!)/, false)) return "keyword";
    if (TYPES.has(text)) return "builtin";
    if (ATOMS.has(text)) return "atom";
    // Even a plain name needs a kind, or Lab's completer does not see it under the cursor.
    return BUILTINS.has(text) && stream.match(/^\s*\(/, false) ? "builtin" : "variableName";
  }

  function token(stream, state) {
    if (state.comment || stream.match("/*")) {
      state.comment = !stream.match(/^.*?\*\//);
      if (state.comment) stream.skipToEnd();
      return "comment";
    }
    if (stream.match(/^%%shift.*/) || stream.match(/^#\s*include.*|^#\s*\w+/)) return "meta";
    if (stream.eatSpace()) return null;
    if (stream.match(/^\/\/.*/)) return "comment";
    if (stream.match(/^"[^"]*"|^\$\w+/)) return "string";
    if (stream.match("..")) return "operator";
    if (stream.match(/^->|^→/)) {
      state.previous = "->";
      return "operator";
    }
    if (stream.match(/^(\d+(\.(?!\.)\d*)?|\.\d+)(e[-+]?\d+)?/i)) return "number";
    if (stream.match(/^[\p{L}_][\p{L}\d_]*/u)) return word(stream, state);
    if (stream.match(/^:=|^[-+*\/=<>'′’≤≥]/)) return "operator";
    stream.next();
    return null;
  }

  function plugin(lab, { Compartment, EditorState, Prec }, { LanguageSupport, StreamLanguage }) {
    const shift = StreamLanguage.define({
      name: "shift",
      token,
      startState: () => ({ comment: false, previous: "" }),
      languageData: { commentTokens: { line: "//" }, closeBrackets: { brackets: [..."([{\""] } },
    });
    const isShift = text => /^\s*%%shift(\s|$)/.test(text);
    const startsShift = doc => isShift(doc.sliceString(0, 200));
    const choose = wanted => (wanted ? Prec.highest(shift) : []);

    // Follows the first line as it is typed, and leaves every other editor's language alone.
    function follow({ model }) {
      const slot = new Compartment();
      return lab.EditorExtensionRegistry.createImmutableExtension([
        slot.of(choose(isShift(model.sharedModel.getSource()))),
        EditorState.transactionExtender.of(change => {
          const wanted = startsShift(change.newDoc);
          if (wanted === startsShift(change.startState.doc)) return null;
          return { effects: slot.reconfigure(choose(wanted)) };
        }),
      ]);
    }

    return {
      id: "shift_nb:highlighting",
      autoStart: true,
      requires: [lab.IEditorExtensionRegistry, lab.IEditorLanguageRegistry],
      activate(app, extensions, languages) {
        const mime = "text/x-shift";
        extensions.addExtension({ name: "shift_nb:cells", factory: follow });
        languages.addLanguage({
          name: "shift", displayName: "SHIFT", mime, extensions: ["shift"],
          support: new LanguageSupport(shift),
        });
      },
    };
  }

  const NEEDED = ["@jupyterlab/codemirror", "@codemirror/state", "@codemirror/language"];
  let shared;
  const borrow = async name => (await Object.values(shared[name])[0].get())();

  (window._JUPYTERLAB ??= {}).shift_nb = {
    init(scope) { shared = scope; },
    async get() {
      // Voila has no editor, and so lacks these modules.
      const available = NEEDED.every(name => name in shared);
      const plugins = available ? [plugin(...(await Promise.all(NEEDED.map(borrow))))] : [];
      return () => ({ __esModule: true, default: plugins });
    },
  };
})();
