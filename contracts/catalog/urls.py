from django.urls import path

from contracts.catalog import browsing, product_views, views
from contracts.catalog.listings import PRODUCT_LISTINGS
from tenants.console.pages import ListPage

urlpatterns = [
    path("catalog/", browsing.CatalogPage.as_view(), name="catalog"),
    path("catalog/upload/", browsing.UploadCatalogPage.as_view(), name="upload_catalog"),
    path("catalog/schema/", browsing.SchemaPage.as_view(), name="catalog_schema"),
    path("catalog/files/<code:code>/", browsing.CatalogFilePage.as_view(), name="catalog_file"),
    path("catalog/price/", views.ChangePricePage.as_view(), name="change_price"),
    path("catalog/levies/<code:code>/", views.ChangeLevyPage.as_view(), name="change_levy"),
    path("catalog/tax/", views.ChangeTaxPage.as_view(), name="change_tax"),
    path("new-channel/", product_views.ChannelPage.as_view(), name="register_channel"),
    path("channels/<int:pk>/", product_views.ChannelPage.as_view(), name="channel"),
    path("products/", product_views.ProductsPage.as_view(), name="products"),
    *map(ListPage.route, PRODUCT_LISTINGS),
    path("new-product/", product_views.RegisterProductPage.as_view(), name="register_product"),
    path("products/<code:code>/", product_views.RenameProductPage.as_view(), name="rename_product"),
    path("new-package/", product_views.PackagePage.as_view(), name="register_package"),
    path("packages/<code:code>/", product_views.PackagePage.as_view(), name="package"),
]
