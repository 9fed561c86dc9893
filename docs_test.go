package gridpoll_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	goSnippet = regexp.MustCompile("(?s)```go\r?\n(.*?)```")
	localLink = regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`)
)

// filesEnding returns the text of the project's files by path.
func filesEnding(t *testing.T, suffix string) map[string]string {
	files := map[string]string{}
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(path, suffix) {
			var text []byte
			text, err = os.ReadFile(path)
			files[path] = string(text)
		}
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("%d files end in %s: %v", len(files), suffix, err)
	}
	return files
}

func squeezed(code string) string { return strings.Join(strings.Fields(code), " ") }

// A snippet that stands in a Go file is compiled with the tests.
func TestEverySnippetStandsInAGoFile(t *testing.T) {
	var source strings.Builder
	for _, code := range filesEnding(t, ".go") {
		source.WriteString(squeezed(code) + "\n")
	}
	for page, text := range filesEnding(t, ".md") {
		for _, snippet := range goSnippet.FindAllStringSubmatch(text, -1) {
			if !strings.Contains(source.String(), squeezed(snippet[1])) {
				t.Errorf("%s has a snippet that is in no Go file:\n%s", page, snippet[1])
			}
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	for page, text := range filesEnding(t, ".md") {
		for _, link := range localLink.FindAllStringSubmatch(goSnippet.ReplaceAllString(text, ""), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
