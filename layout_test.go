package gridpoll_test

import (
	"go/build"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/gridpoll/gridpoll"

// layers goes from the bottom up. A package belongs to the longest prefix that
// fits, and imports from lower layers, or from under its own prefix.
var layers = [][]string{
	{"."},
	{"iec101/asdu"}, // a codec, which the link plumbing and the simulated slaves need too
	{"internal"},
	{"iec101/station"},
	{"dnp3", "modbus", "iec101", "iec104"},
	{"meters"},
	{"meters/satec"}, // types only
	{"meters/internal"},
	{"meters/pm296", "meters/em920", "meters/sa300", "meters/pm130", "meters/pqmii", "meters/poller"},
	{"meters/catalog"},
	{"meters/metertest"},
	{"examples"},
}

func layerOf(dir string) (level int, prefix string) {
	for i, layer := range layers {
		for _, p := range layer {
			if (dir == p || strings.HasPrefix(dir, p+"/")) && len(p) > len(prefix) {
				level, prefix = i, p
			}
		}
	}
	return level, prefix
}

func allowed(from, to string) bool {
	fromLevel, fromPrefix := layerOf(from)
	toLevel, toPrefix := layerOf(to)
	switch from {
	case "meters", "meters/poller": // these know no protocol
		return slices.Contains([]string{".", "meters", "internal/fail", "internal/line"}, to)
	case "iec101/asdu":
		return to == "." || to == "internal/fail"
	}
	return toLevel < fromLevel || toPrefix == fromPrefix
}

func TestImportsPointDown(t *testing.T) {
	checked := 0
	err := filepath.WalkDir(".", func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if dir != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		pkg, _ := build.ImportDir(dir, 0) // a folder without Go files has no imports
		for _, path := range pkg.Imports {
			if rest, ours := strings.CutPrefix(path, module); ours {
				from, to := filepath.ToSlash(dir), filepath.ToSlash(filepath.Clean("."+rest))
				if checked++; !allowed(from, to) {
					t.Errorf("%s imports %s", from, to)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}
