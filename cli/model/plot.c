#include "cli/model/print.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <sys/wait.h>

enum {
	PANEL_WIDTH = 440,
	PANEL_HEIGHT = 350,
	MAX_LABELLED_BARS = 24,
};

/* Okabe and Ito's colours, which colour-blind people can tell apart. */
static const char *const colours[] = { "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#555555" };

static const char *terminal_for(const char *path)
{
	const char *dot = strrchr(path, '.');

	if (dot && g_ascii_strcasecmp(dot, ".svg") == 0)
		return "svg font 'sans-serif,12'";
	return dot && g_ascii_strcasecmp(dot, ".png") == 0 ? "pngcairo font 'sans,9'" : NULL;
}

int model_plot_check(const char *path, struct error *error)
{
	g_autofree char *program = g_find_program_in_path("gnuplot");

	if (!terminal_for(path))
		return error_set(error, EINVAL,
		                 "--plot takes a file that ends in .svg or .png, not '%s'", path);
	if (!program)
		return error_set(error, ENOENT,
		                 "--plot needs gnuplot; install it (in Debian, gnuplot-nox)");
	return 0;
}

/* Only the models' own words reach gnuplot, never a user's. */
static void set_text(GString *script, const char *what, const char *text)
{
	g_string_append_printf(script, "set %s \"%s\"\n", what, text);
}

static size_t row_count(const struct report_panel *panel)
{
	return panel->rows ? panel->rows : panel->table->row_count;
}

static double scale_of(const struct report_panel *panel, size_t column)
{
	return panel->table->columns[column].unit == REPORT_FRACTION ? 100 : 1;
}

/* Each line has a position, a value, its spread and a label. Returns whether any has a value. */
static bool write_series(GString *script, const struct report_panel *panel, size_t series)
{
	const size_t column = panel->y + series;
	const size_t stride = row_count(panel) / MAX_LABELLED_BARS + 1;
	const double shift = ((double)series + 0.5) / (double)panel->series * 0.8 - 0.4;
	bool any = false;

	g_string_append_printf(script, "$s%zu << END\n", series);
	for (size_t i = 0; i < row_count(panel); i++) {
		const struct report_cell *x =
		        report_cell(panel->table, panel->first_row + i, panel->x);
		const struct report_cell *y =
		        report_cell(panel->table, panel->first_row + i, column);
		g_autofree char *label =
		        x->text ? g_strdup(x->text) : g_strdup_printf("%g", x->mean);

		if (y->text || !y->samples || !isfinite(y->mean))
			continue;
		any = true;
		g_string_append_printf(
		        script, "%.9g %.9g %.9g %zu \"%s\"\n",
		        panel->style == REPORT_BARS ? (double)i + shift
		                                    : x->mean * scale_of(panel, panel->x),
		        y->mean * scale_of(panel, column),
		        report_spread(y) * scale_of(panel, column), i, i % stride ? "" : label);
	}
	g_string_append(script, "END\n");
	return any;
}

/* A vertical stroke is one standard deviation each way. */
static void append_clauses(GString *plot, const struct report_panel *panel, size_t series)
{
	const char *title =
	        panel->series > 1 ? panel->table->columns[panel->y + series].heading : "";
	const char *colour = colours[series % G_N_ELEMENTS(colours)];
	const bool bars = panel->style == REPORT_BARS;

	if (bars)
		g_string_append_printf(plot,
		                       "$s%zu using 4:(0):xtic(5) with dots lc '%s' notitle, '' "
		                       "using 1:2:(%g) with boxes fs solid noborder",
		                       series, colour, 0.75 / (double)panel->series);
	else
		g_string_append_printf(
		        plot, "$s%zu using 1:2 with linespoints lw 1.5 dt %zu pt %zu ps 0.6",
		        series, series % 2 + 1, 4 + 2 * series);
	g_string_append_printf(plot,
	                       " lc '%s' title \"%s\", '' using 1:($3 > 0 ? $2 - $3 : NaN):(0):(2 "
	                       "* $3) with vectors nohead lc '%s' notitle, ",
	                       colour, title, bars ? "black" : colour);
}

static void write_chart(GString *script, const struct report_panel *panel)
{
	g_autoptr(GString) plot = g_string_new(NULL);

	for (size_t series = 0; series < panel->series; series++)
		if (write_series(script, panel, series))
			append_clauses(plot, panel, series);
	g_string_append(script, "set border 3\nset tics nomirror\nunset mxtics\nunset mytics\n"
	                        "set grid ytics lt 1 lc '#e4e4e4'\n"
	                        "set key below height 1 samplen 2 Left reverse\n");
	g_string_append(script, panel->log_x ? "set logscale x\n" : "");
	g_string_append(script, panel->log_y ? "set logscale y\n" : "set yrange [0:*]\n");
	if (panel->style == REPORT_BARS)
		g_string_append_printf(script, "set xrange [-0.6:%g]\n",
		                       (double)row_count(panel) - 0.4);
	if (plot->len)
		g_string_append_printf(script, "plot %.*s\n", (int)plot->len - 2, plot->str);
	else
		g_string_append(script, "plot [1:2][1:2] NaN title 'no values'\n");
}

static void write_grid(GString *script, const struct report_panel *panel)
{
	g_string_append(script, "$grid << END\n");
	for (uint32_t i = 0; i < panel->side * panel->side; i++)
		g_string_append_printf(script, "%u%c", panel->grid[i],
		                       (i + 1) % panel->side ? ' ' : '\n');
	g_string_append(script, "END\n");
	set_text(script, "cblabel", panel->level_label);
	g_string_append_printf(
	        script,
	        "set size square\nset autoscale fix\nset cbtics 1\nset cbrange [-0.5:%g]\n"
	        "set palette maxcolors %u\n"
	        "set palette defined (0 '#2166ac', 1 '#f7f7f7', 2 '#b2182b')\n"
	        "plot $grid matrix with image notitle\n",
	        panel->levels - 0.5, panel->levels);
}

static GString *write_script(const struct report *report, const char *terminal)
{
	const guint count = report->panels->len;
	const guint across = count == 4 ? 2 : count == 8 ? 4 : MIN(count, 3);
	const guint down = (count + across - 1) / across;
	GString *script = g_string_new(NULL);

	g_string_printf(script,
	                "set terminal %s size %u,%u background 'white' noenhanced\nset multiplot\n",
	                terminal, (count == 1 ? 2 : across) * PANEL_WIDTH, down * PANEL_HEIGHT);
	for (guint i = 0; i < count; i++) {
		const struct report_panel *panel =
		        &g_array_index(report->panels, struct report_panel, i);
		const guint row = i / across;

		g_string_append_printf(script, "reset\nset size %g,%g\nset origin %g,%g\n",
		                       1.0 / across, 1.0 / down, (double)(i % across) / across,
		                       (down - 1.0 - row) / down);
		set_text(script, "title", panel->title);
		set_text(script, "xlabel", panel->x_label);
		set_text(script, "ylabel", panel->y_label);
		if (panel->style == REPORT_GRID)
			write_grid(script, panel);
		else
			write_chart(script, panel);
	}
	return g_string_append(script, "unset multiplot\n");
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(FILE, fclose)

static GString *contents_of(FILE *file)
{
	GString *contents = g_string_new(NULL);
	char piece[4096];
	size_t length;

	rewind(file);
	while ((length = fread(piece, 1, sizeof(piece), file)) > 0)
		g_string_append_len(contents, piece, (gssize)length);
	return contents;
}

static int run_gnuplot(FILE *script, FILE *picture, FILE *complaints, struct error *error)
{
	static const char *const words[] = { "gnuplot", "--default-settings", NULL };
	g_autoptr(GError) failure = NULL;
	int status = 0;
	GPid child;

	if (!g_spawn_async_with_pipes_and_fds(
	            NULL, words, NULL, G_SPAWN_SEARCH_PATH | G_SPAWN_DO_NOT_REAP_CHILD, NULL, NULL,
	            fileno(script), fileno(picture), fileno(complaints), NULL, NULL, 0, &child,
	            NULL, NULL, NULL, &failure))
		return error_set(error, EIO, "cannot run gnuplot: %s", failure->message);
	if (waitpid(child, &status, 0) == child && status == 0)
		return 0;

	g_autoptr(GString) text = contents_of(complaints);

	return error_set(error, EIO, "gnuplot failed: %s", g_strstrip(text->str));
}

int model_plot(const struct report *report, const char *path, struct error *error)
{
	g_autoptr(GString) text = write_script(report, terminal_for(path));
	g_autoptr(GError) failure = NULL;
	g_autoptr(FILE) script = tmpfile();
	g_autoptr(FILE) picture = tmpfile();
	g_autoptr(FILE) complaints = tmpfile();

	if (!script || !picture || !complaints || fputs(text->str, script) < 0 ||
	    fflush(script) != 0)
		return error_set(error, errno, "cannot write a temporary file: %s",
		                 g_strerror(errno));
	rewind(script);
	TRY(run_gnuplot(script, picture, complaints, error));

	g_autoptr(GString) bytes = contents_of(picture);

	if (!g_file_set_contents(path, bytes->str, (gssize)bytes->len, &failure))
		return error_set(error, EIO, "cannot write %s: %s", path, failure->message);
	return 0;
}
