package page

import (
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// address is the place of a view, from which its links are made.
type address struct {
	path  string
	query url.Values
}

func addressOf(r *http.Request) address { return address{"." + r.URL.Path, r.URL.Query()} }

func meterLink(name string) string { return address{path: "./meter"}.with("name", name).String() }

// get returns a parameter, spelt as the fleet file's names are.
func (a address) get(key string) string { return norm.NFC.String(a.query.Get(key)) }

// with sets a parameter, or removes it if the value is empty.
func (a address) with(key, value string) address {
	query := url.Values{}
	maps.Copy(query, a.query)
	if query.Set(key, value); value == "" {
		query.Del(key)
	}
	return address{a.path, query}
}

func (a address) String() string { return strings.TrimSuffix(a.path+"?"+a.query.Encode(), "?") }

// choice is one of a set of links.
type choice struct {
	Label, Link string
	Chosen      bool
}

// A table is cut into pages of this many rows, whatever the size of the fleet.
const pageRows = 100

// pager says which rows of a table are shown, counting from 1.
type pager struct {
	First, Last, Of int
	Previous, Next  string // empty at the ends
}

// paginate returns the page that the address asks for, or the nearest that exists.
func paginate[T any](rows []T, at address) ([]T, pager) {
	asked, _ := strconv.Atoi(at.get("page"))
	n := max(1, min(asked, (len(rows)+pageRows-1)/pageRows))
	p := pager{First: (n-1)*pageRows + 1, Last: min(n*pageRows, len(rows)), Of: len(rows)}
	if n > 1 {
		p.Previous = at.with("page", strconv.Itoa(n-1)).String()
	}
	if p.Last < p.Of {
		p.Next = at.with("page", strconv.Itoa(n+1)).String()
	}
	return rows[p.First-1 : p.Last], p
}

// filter is the words that a row must all contain, in any letter case.
type filter []string

func filterOf(at address) filter { return strings.Fields(strings.ToLower(at.get("q"))) }

func (f filter) matches(fields ...string) bool {
	text := strings.ToLower(strings.Join(fields, " "))
	for _, word := range f {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}
