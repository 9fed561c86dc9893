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
	{"meters/pm296", "meters/em920", "meters/sa300", "meters/pm130", "meters/pqmii", "meters/pointlist", "meters/sunspec", "meters/poller", "meters/energy"},
	{"meters/catalog"},
	{"meters/discover", "meters/metertest"},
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

// forTests reports whether a package is a simulator or part of the test kit.
func forTests(dir string) bool {
	return strings.Contains(dir+"/", "internal/sim/") || strings.Contains(dir, "internal/testkit/")
}

func allowed(from, to string) bool {
	switch {
	case strings.Contains(to, "internal/testkit/"):
		if !strings.Contains(from, "internal/testkit/") {
			return false
		}
	case forTests(to): // users reach the simulators through metertest alone
		if !forTests(from) && from != "meters/metertest" {
			return false
		}
	case strings.HasPrefix(from, "internal/codec/"): // no I/O
		return to == "." || to == "iec101/asdu" || to == "internal/fail" || strings.HasPrefix(to, "internal/codec/")
	}
	fromLevel, fromPrefix := layerOf(from)
	toLevel, toPrefix := layerOf(to)
	switch from {
	case "meters", "meters/poller", "meters/energy": // these know no protocol
		return slices.Contains([]string{".", "meters", "internal/backoff", "internal/fail", "internal/gate", "internal/line", "internal/native", "internal/suggest", "internal/wallclock"}, to)
	case "iec101/asdu":
		return to == "." || to == "internal/fail"
	}
	return toLevel < fromLevel || toPrefix == fromPrefix
}

func TestProductionCodeImportsNoSimulatorAndNoTestKit(t *testing.T) {
	for _, pair := range [][2]string{
		{"dnp3", "internal/sim/dnp3sim"},
		{"internal/line", "internal/testkit/tshark"},
		{"meters/pqmii", "meters/internal/sim"},
		{"meters/catalog", "meters/internal/sim/pqmiisim"},
		{"meters/metertest", "meters/internal/testkit/satectest"},
		{"examples/poll", "internal/sim/simline"},
	} {
		if allowed(pair[0], pair[1]) {
			t.Errorf("TestImportsPointDown would let %s import %s", pair[0], pair[1])
		}
	}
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
