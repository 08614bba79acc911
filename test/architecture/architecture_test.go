package architecture

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// mayImport holds the layers: for each folder of internal/, the others that its
// packages may import. Within a folder, the compiler keeps imports one way.
var mayImport = map[string][]string{
	"core":   nil,
	"config": {"core"},
	"api":    {"core"},
	"system": {"core"},
	"daemon": {"core", "config", "api", "system"},
	"doctor": {"core", "config", "api", "system"},
	"join":   {"config", "system"},
	"lab":    {"core", "config", "api", "system"},
}

// A source is a Go file that is not a test.
type source struct {
	*ast.File
	path string // from the repository's root
	set  *token.FileSet
}

func sources(t *testing.T, dir string) []source {
	t.Helper()
	root, set := os.DirFS("../.."), token.NewFileSet()
	var all []source
	err := fs.WalkDir(root, dir, func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(set, name, text, parser.SkipObjectResolution)
		all = append(all, source{file, name, set})
		return err
	})
	if err != nil || len(all) == 0 {
		t.Fatalf("found %d sources in %s: %v", len(all), dir, err)
	}
	return all
}

func (s source) imports() []string {
	var paths []string
	for _, spec := range s.Imports {
		p, _ := strconv.Unquote(spec.Path.Value)
		paths = append(paths, p)
	}
	return paths
}

// place returns the folder of internal/ that holds a file or a package, and the
// name below that. Both are empty for anything outside.
func place(name string) (folder, part string) {
	rest, ok := strings.CutPrefix(strings.TrimPrefix(name, "meshd/"), "internal/")
	if !ok {
		return "", ""
	}
	folder, rest, _ = strings.Cut(rest, "/")
	part, _, _ = strings.Cut(rest, "/")
	return folder, part
}

func TestImportsRunOneWay(t *testing.T) {
	for _, s := range sources(t, "internal") {
		from, part := place(s.path)
		allowed, known := mayImport[from]
		if !known {
			t.Errorf("%s is in no layer; move it into one of the folders of internal/", s.path)
			continue
		}
		for _, imported := range s.imports() {
			switch to, toPart := place(imported); {
			case to == "system" && from == "system" && toPart != part:
				t.Errorf("%s imports %s, but adapters meet only in the daemon", s.path, imported)
			case to != "" && to != from && !slices.Contains(allowed, to):
				t.Errorf("%s imports %s, but %s may import only %v", s.path, imported, from, allowed)
			case imported == "meshd/internal/daemon" && from == "daemon":
				t.Errorf("%s imports the daemon, but a part is handed only what it uses", s.path)
			}
		}
	}
}

func TestTheTreeCanBeTakenInAtAGlance(t *testing.T) {
	const maxFolders, maxLines = 10, 4000
	folders, lines := map[string]bool{}, map[string]int{}
	for _, s := range sources(t, "internal") {
		folder, _ := place(s.path)
		folders[folder] = true
		lines[path.Dir(s.path)] += s.set.File(s.Pos()).LineCount()
	}
	if len(folders) > maxFolders {
		t.Errorf("internal/ has %d folders, want at most %d", len(folders), maxFolders)
	}
	for pkg, n := range lines {
		if n >= maxLines {
			t.Errorf("%s has %d lines without its tests; split off a part that owns its state", pkg, n)
		}
	}
}

func TestRouterLinksNoToolAndNoFake(t *testing.T) {
	forTests := func(pkg string) bool {
		folder, _ := place(pkg)
		return folder == "lab" || folder != "" && strings.HasSuffix(pkg, "test")
	}
	for _, s := range append(sources(t, "cmd"), sources(t, "internal")...) {
		if strings.HasPrefix(s.path, "cmd/meshlab/") || forTests(path.Dir(s.path)) {
			continue
		}
		for _, imported := range s.imports() {
			if forTests(imported) || imported == "testing" {
				t.Errorf("%s would link %s into meshd", s.path, imported)
			}
		}
	}
}

// pureImports are the packages, with those below them, that can compute without
// touching the world.
var pureImports = []string{
	"meshd", "bytes", "cmp", "container", "crypto/hmac", "crypto/sha256", "crypto/subtle", "encoding", "errors", "fmt",
	"golang.org/x/crypto/blake2s", "hash/crc32", "hash/fnv", "hash/maphash", "iter", "maps", "math", "net/netip", "path", "slices", "sort",
	"strconv", "strings", "time", "unicode", "unique",
}

// impure reports whether a name from one of those packages does touch it.
func impure(pkg, name string) bool {
	switch pkg {
	case "time":
		return slices.Contains([]string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker", "Local", "LoadLocation"}, name)
	case "net":
		return name != "HardwareAddr" && name != "ParseMAC"
	case "fmt":
		return strings.HasPrefix(name, "Print") || strings.HasPrefix(name, "Scan")
	case "rand": // all but these draw from the global source
		return !slices.Contains([]string{"Rand", "Source", "New", "NewPCG", "NewChaCha8"}, name)
	}
	return false
}

func TestCoreIsPure(t *testing.T) {
	for _, s := range sources(t, "internal/core") {
		for _, imported := range s.imports() {
			if imported != "hash" && imported != "net" && !slices.ContainsFunc(pureImports, func(p string) bool { return strings.HasPrefix(imported+"/", p+"/") }) {
				t.Errorf("%s imports %s, which is not known to be pure", s.path, imported)
			}
		}
		for node := range ast.Preorder(s.File) {
			switch n := node.(type) {
			case *ast.GoStmt, *ast.ChanType, *ast.SelectStmt:
				t.Errorf("%v: the core has no goroutines and no channels", s.set.Position(n.Pos()))
			case *ast.SelectorExpr:
				if x, ok := n.X.(*ast.Ident); ok && impure(x.Name, n.Sel.Name) {
					t.Errorf("%v: %s.%s would keep a run from being replayed", s.set.Position(n.Pos()), x.Name, n.Sel.Name)
				}
			}
		}
	}
}
